"""Test whether two groups of hauls caught different lengths."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, islice

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid import provenance
from krillgrid.arrays import Flags, Floats, Indices
from krillgrid.checks import settled_seed, whole_number
from krillgrid.errors import InputError, MissingDataWarning, listed, warn
from krillgrid.survey.estimate import REFERENCE
from krillgrid.survey.samples import of_each_haul, samples_of
from krillgrid.tables.values import label, label_key

MOST_PERMUTATIONS = 10_000_000
_BLOCK = 1000


def compare_hauls(
    hauls: xr.Dataset,
    by: str = "type",
    *,
    groups: Sequence[object] | None = None,
    permutations: int = 9999,
    seed: int | None = None,
) -> xr.Dataset:
    """Compare the lengths in two groups of hauls, by a Kolmogorov–Smirnov test that permutes whole hauls.

    Krill in one haul are alike, so the textbook test, which takes them as independent, finds differences
    even between random halves of a survey.

    Parameters
    ----------
    hauls
        From `read_hauls`.
    by
        The coordinate that puts hauls into groups, such as routine and target.
    groups
        The two of its values to compare, if it has more.
    permutations
        The number of random regroupings, up to ten million. If there are no more in all, each is used once.
    seed
        The same seed gives the same result.

    Returns
    -------
    xarray.Dataset
        ``statistic`` (D), ``p_value``, the textbook ``p_value_independent``, and by ``group`` the
        ``hauls``, ``krill``, ``mean_length`` and ``cumulative_frequency``.

    Examples
    --------
    >>> table = {"haul": range(6), "type": ["routine", "target"] * 3, "40": [9, 2] * 3, "50": [1, 8] * 3}
    >>> result = kg.read_hauls(pd.DataFrame(table)).krill.compare_hauls()
    >>> round(float(result["statistic"]), 2), float(result["p_value"])
    (0.7, 0.1)
    """
    from scipy.special import kolmogorov

    permutations, seed = whole_number("permutations", permutations, 1), settled_seed(seed)
    samples = samples_of(hauls)
    names, group_of = _two_groups(hauls, by, groups, samples.positions)
    counts, in_first = samples.counts[group_of >= 0], group_of[group_of >= 0] == 0
    cumulative = counts.cumsum(axis=1)
    observed = float(_distance(cumulative, in_first[None, :].astype(float))[0])

    arrangements = math.comb(len(in_first), int(in_first.sum()))
    exact = arrangements <= permutations
    if min(arrangements, permutations) > MOST_PERMUTATIONS:
        whole_number("permutations", permutations, 1, MOST_PERMUTATIONS)
    blocks = _all_regroupings(in_first) if exact else _random_regroupings(in_first, permutations, seed)
    as_large = sum(int((_distance(cumulative, block) >= observed - 1e-12).sum()) for block in blocks)
    p_value = as_large / arrangements if exact else (as_large + 1) / (permutations + 1)

    pooled = np.array([counts[in_first].sum(axis=0), counts[~in_first].sum(axis=0)])
    krill = pooled.sum(axis=1)
    textbook = kolmogorov(observed * np.sqrt(krill.prod() / krill.sum()))

    def described(long_name: str, units: str = "1") -> dict[str, str]:
        return {"units": units, "long_name": long_name}

    return xr.Dataset(
        {
            "statistic": ((), observed, described("Kolmogorov–Smirnov distance")),
            "p_value": ((), p_value, described("p-value from permuting hauls")),
            "p_value_independent": ((), textbook, described("p-value if krill were independent")),
            "hauls": ("group", [in_first.sum(), (~in_first).sum()], described("number of hauls with krill")),
            "krill": ("group", krill, described("number of krill")),
            "mean_length": ("group", pooled @ samples.lengths / krill, described("mean total length", "mm")),
            "cumulative_frequency": (
                ("group", "length"),
                pooled.cumsum(axis=1) / krill[:, None],
                described("cumulative share of krill by number"),
            ),
        },
        coords={
            "group": ("group", np.array(names, dtype=object), {"long_name": by}),
            "length": ("length", samples.lengths, described("total length", "mm")),
        },
        attrs={
            **provenance.stamp(),
            "permutations": arrangements if exact else permutations,
            "test": "exact" if exact else "Monte Carlo",
            "seed": seed,
            "references": REFERENCE,
        },
    )


def _two_groups(
    hauls: xr.Dataset, by: str, groups: Sequence[object] | None, positions: Indices
) -> tuple[list[str], Indices]:
    """Return the names of the groups, and 0, 1 or −1 (neither) for each haul with krill."""
    labels: list[str] = [
        "" if pd.isna(value) else label(value)
        for value in of_each_haul(hauls, by, "by", blanks=True)[positions]
    ]
    spelling: dict[str, str] = {}
    labels = [spelling.setdefault(label_key(name), name) for name in labels]
    present = sorted(set(labels) - {""})
    names = present if groups is None else [spelling.get(label_key(name), "") for name in groups]
    if len(names) != 2 or "" in names or names[0] == names[1]:
        raise InputError(
            f"A comparison needs two groups, and the hauls with krill have these values of {by!r}: "
            f"{listed(present, 12, '{}')}. Choose two of them with groups=."
        )
    if "" in labels:
        warn(
            f"{labels.count('')} hauls have no {by!r}, and are left out of the comparison.",
            MissingDataWarning,
        )
    for name in names:
        if labels.count(name) == 1:
            raise InputError(
                f"Group {name!r} is a single haul. A comparison needs two or more in each group."
            )
    return names, np.array([names.index(name) if name in names else -1 for name in labels], dtype=np.intp)


def _distance(cumulative: Floats, in_first: Floats) -> Floats:
    """Return the largest gap between the two groups' distributions, for each row of memberships."""
    first, second = in_first @ cumulative, (1 - in_first) @ cumulative
    return np.asarray(np.abs(first / first[:, -1:] - second / second[:, -1:]).max(axis=1))


def _all_regroupings(in_first: Flags) -> Iterator[Floats]:
    """Yield every way to deal the hauls into two groups of these sizes, in blocks."""
    choices = combinations(range(len(in_first)), int(in_first.sum()))
    while chosen := list(islice(choices, _BLOCK)):
        block = np.zeros((len(chosen), len(in_first)))
        np.put_along_axis(block, np.array(chosen), 1, axis=1)
        yield block


def _random_regroupings(in_first: Flags, count: int, seed: int) -> Iterator[Floats]:
    """Yield random ways to deal the hauls into two groups of these sizes, in blocks."""
    random = np.random.default_rng(seed)
    for start in range(0, count, _BLOCK):
        yield random.permuted(np.tile(in_first.astype(float), (min(_BLOCK, count - start), 1)), axis=1)
