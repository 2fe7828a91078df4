"""Compute the conversion factors as plain arrays, for the hauls and for each resample of them."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from krillgrid import provenance
from krillgrid.arrays import Flags, Floats, Indices
from krillgrid.checks import checked_confidence, checked_number, one_of, settled_seed, whole_number
from krillgrid.errors import EstimateWarning, InputError, MissingDataWarning, ModelWarning, listed, warn
from krillgrid.lengths import Bins, bin_edges, bin_index, class_edges
from krillgrid.survey.masses import LengthMass, Masses, hauls_of_specimens, masses_of, refitted_grams
from krillgrid.survey.read.backscatter import NAUTICAL_MILE
from krillgrid.survey.report import refuse_too_many
from krillgrid.survey.samples import METHODS, Samples, haul_weights, of_each_haul, samples_of
from krillgrid.survey.target_strength import cross_sections, is_default
from krillgrid.tables.reading import TableSource
from krillgrid.tables.values import label, label_key

REFERENCE = "Smith et al. 2023"
MOST_RESAMPLES = 1_000_000
_BLOCK_CELLS = 2_000_000


@dataclass(frozen=True)
class Keywords:
    """The keywords that `conversion_factors` and `biomass_by_length` share."""

    length_mass: LengthMass
    target_strength: TableSource | None
    frequency: float
    bins: Bins
    bootstrap: int
    method: str
    confidence: float
    seed: int | None
    outliers: str


@dataclass(frozen=True)
class Groups:
    """Hauls are resampled within sets (−1 is none), and each group pools some of the sets."""

    set_of: Indices
    members: Flags
    names: list[str]


@dataclass(frozen=True)
class Estimate:
    """The arrays are on (1 + resamples, group, bin). Row 0 is the estimate, so one formula serves both.

    They hold only the ``occupied`` bins, those with krill, so that empty bins take no memory.
    """

    factors: Floats
    frequencies: Floats
    krill_per_nasc: Floats
    hauls: Indices
    resampled: Flags
    edges: Floats
    occupied: Indices
    seed: int
    attrs: dict[str, Any]


def groups_by(hauls: xr.Dataset, coordinate: str) -> tuple[NDArray[Any], Groups]:
    """Return the values of a coordinate among the hauls with krill, and a group for each."""
    positions, values = samples_of(hauls).positions, of_each_haul(hauls, coordinate, "by", blanks=True)
    keys = np.array(["" if pd.isna(value) else label_key(value) for value in values], dtype=object)
    if unnamed := hauls["haul"].values[positions][keys[positions] == ""].tolist():
        warn(
            f"{len(unnamed)} of the hauls have no {coordinate}, and are left out: {listed(unnamed)}.",
            MissingDataWarning,
        )
    positions = positions[keys[positions] != ""]
    if not positions.size:
        raise InputError(f"No haul with krill has a {coordinate}. Fill in that column.")
    firsts = positions[np.unique(keys[positions], return_index=True)[1]]
    firsts = firsts[np.argsort(values[firsts])]
    set_of = pd.Index(keys[firsts]).get_indexer(pd.Index(keys))
    return values[firsts], Groups(
        set_of, np.eye(len(firsts), dtype=bool), [label(name) for name in values[firsts]]
    )


def estimate(hauls: xr.Dataset, options: Keywords, groups: Groups | None = None) -> Estimate:
    """Compute the factors for all hauls together, or for each of some groups."""
    bootstrap = whole_number("bootstrap", options.bootstrap, 0, MOST_RESAMPLES)
    seed = settled_seed(options.seed)
    one_of("method", options.method, METHODS)
    checked_confidence(options.confidence)
    if groups is not None:
        hauls, set_of = hauls.isel(haul=groups.set_of >= 0), groups.set_of[groups.set_of >= 0]
    samples = samples_of(hauls)
    set_of = np.zeros(len(samples.names), dtype=np.intp) if groups is None else set_of[samples.positions]
    members = np.ones((1, 1), dtype=bool) if groups is None else groups.members
    in_set = np.bincount(set_of, minlength=members.shape[1])
    resampled = members @ (in_set > 1)
    if bootstrap:
        _check_single_hauls(samples, groups, resampled)
    frequency = checked_number("frequency", options.frequency, above=0)
    scattering, scattering_source = cross_sections(samples.lengths, options.target_strength, frequency)
    species = hauls.attrs.get("species", "")
    if is_default(options.target_strength) and _is_another_species(species):
        warn(
            f"The default target strength is that of Euphausia superba, and the hauls are of {species}.",
            ModelWarning,
        )
    edges = _edges(hauls, options.bins)
    occupied, in_bin = _membership(samples, edges)
    refuse_too_many(bootstrap, max(members.shape) * max(in_bin.shape), "length classes in all groups")
    masses = masses_of(options.length_mass, samples, options.outliers)

    pooled, grams = _resample(samples, set_of, masses, bootstrap, options.method, seed)
    pooled = pooled if groups is None else members.astype(float) @ pooled
    fitted = np.isfinite(grams.sum(axis=1))
    failed = _report_failures(fitted)
    pooled, grams = (pooled[fitted], grams[fitted]) if failed else (pooled, grams)
    echo = NAUTICAL_MILE**2 * (pooled @ scattering)
    krill = pooled.sum(axis=2)
    is_scaled = "scaled_to" in hauls["count"].attrs and "measured" in hauls.coords
    measured = hauls["measured"].sum() if is_scaled else samples.counts.sum()
    read = [name for name in hauls.attrs if re.match("species$|source$|column_", str(name))]
    attrs = {
        **provenance.stamp(),
        **{name: hauls.attrs[name] for name in read},
        **masses.attrs,
        "hauls": len(samples.names),
        "krill": float(measured),
        "haul_weights": hauls["count"].attrs.get(
            "scaled_to", "fractions as given" if (samples.counts % 1).any() else "counts as given"
        ),
        "target_strength": scattering_source,
        "frequency_kHz": frequency,
        "bootstrap": bootstrap,
        "bootstrap_method": options.method,
        "failed_resamples": failed,
        "confidence": float(options.confidence),
        "intervals": "net sampling" if bootstrap else "none",
        "seed": seed,
        "references": REFERENCE,
    }
    factors = (pooled * grams[:, None] / echo[..., None]) @ in_bin
    frequencies = (pooled / krill[..., None]) @ in_bin
    return Estimate(
        factors, frequencies, krill / echo, members @ in_set, resampled, edges, occupied, seed, attrs
    )


def _check_single_hauls(samples: Samples, groups: Groups | None, varies: Flags) -> None:
    """Refuse to resample a survey of one haul, and warn of groups that have only one."""
    if groups is None and not varies.all():
        raise InputError(
            f"There is a single haul with krill ({samples.names[0]!r}), and intervals come from "
            "the differences between hauls. Check the haul column, or give bootstrap=0 to do without them."
        )
    if groups is not None and not varies.all():
        lone = [name for name, several in zip(groups.names, varies, strict=True) if not several]
        message = "the lengths come from a single haul, so the intervals leave out their net sampling."
        warn(f"{listed(lone)}: {message}", EstimateWarning)


def _is_another_species(species: str) -> bool:
    # KRI is the FAO code of Antarctic krill, and 236217 its AphiaID.
    return bool(species) and not re.search("superba|antarctic krill|^kri(ll)?$|^236217$", species.casefold())


def _edges(hauls: xr.Dataset, bins: Bins) -> Floats:
    """Return the edges of the bins in mm, which by default are those of the hauls' classes."""
    if "length_from" not in hauls.coords:
        return bin_edges(bins, hauls["length"].values.min(), hauls["length"].values.max())
    starts, ends = class_edges(hauls)
    if bins is None:
        return np.unique(np.concatenate([starts, ends]))
    return bin_edges(bins, starts.min(), ends.max() - 1e-3)


def _membership(samples: Samples, edges: Floats) -> tuple[Indices, Floats]:
    """Return the bins with krill, and each class's share in each. An edge splits a class in proportion."""
    lengths = samples.lengths
    if (bin_index(lengths, edges) < 0).any():
        raise InputError(
            f"The bins cover {edges[0] + 0.5:g}–{edges[-1] - 0.5:g} mm, but the krill are {lengths[0]:g}–"
            f"{lengths[-1]:g} mm. Widen the edges to {np.floor(lengths[0]):g} and "
            f"{np.ceil(lengths[-1]) + 1:g} at least, so that they add up to the total."
        )
    starts, ends = lengths - samples.widths / 2, lengths + samples.widths / 2
    near = np.flatnonzero((edges[1:] > starts.min()) & (edges[:-1] < ends.max()))
    overlap = np.minimum(ends[:, None], edges[near + 1]) - np.maximum(starts[:, None], edges[near])
    overlap = np.where(overlap > 1e-6, overlap, 0)
    used = overlap.any(axis=0)
    return near[used], overlap[:, used] / overlap.sum(axis=1, keepdims=True)


def _resample(
    samples: Samples, set_of: Indices, masses: Masses, resamples: int, method: str, seed: int
) -> tuple[Floats, Floats]:
    """Return counts by set and class, and grams by class. Row 0 is as sampled, and the rest resampled."""
    sets = [np.flatnonzero(set_of == number) for number in range(set_of.max() + 1)]
    pooled = np.tile([samples.counts[hauls].sum(axis=0) for hauls in sets], (1 + resamples, 1, 1))
    if not resamples or masses.specimens is None:
        grams = np.broadcast_to(masses.grams, (1 + resamples, len(masses.grams)))
        haul_of, further = np.zeros(0, dtype=np.intp), 0
    else:
        grams = np.tile(masses.grams, (1 + resamples, 1))
        haul_of, further = hauls_of_specimens(masses.specimens, samples)
    random, further_random = np.random.default_rng([seed, 0]), np.random.default_rng([seed, 1])
    block = max(1, _BLOCK_CELLS // max(len(samples.names), len(haul_of)))
    for start in range(1, 1 + resamples, block):
        rows = slice(start, start + block)
        weights = np.empty((len(pooled[rows]), len(samples.names)))
        for number, hauls in enumerate(sets):
            weights[:, hauls] = drawn = haul_weights(random, len(hauls), len(weights), method)
            pooled[rows, number] = drawn @ samples.counts[hauls]
        if further:
            weights = np.hstack([weights, haul_weights(further_random, further, len(weights), method)])
        if masses.specimens is not None:
            grams[rows] = refitted_grams(masses.specimens, weights[:, haul_of], samples.lengths)
    return pooled, grams


def _report_failures(fitted: Flags) -> int:
    """Count the resamples whose length–mass fit failed. Warn of a few, and refuse a majority."""
    if not fitted[0]:
        raise InputError(
            "length_mass gives no mass at some of the hauls' lengths. Give a law that covers them."
        )
    failed, resamples = int((~fitted).sum()), len(fitted) - 1
    if failed:
        message = (
            f"The length–mass fit failed in {failed} of {resamples} resamples, which drew too few masses or "
            "did not converge."
        )
        cure = "method='bayesian' keeps every haul in every resample."
        if 2 * failed > resamples:
            raise InputError(f"{message} Hold the law fixed with length_mass=fit_length_mass(...). {cure}")
        warn(f"{message} The intervals rest on the others. {cure}", EstimateWarning)
    return failed
