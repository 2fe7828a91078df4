import numpy as np
import pytest
import xarray as xr
from scipy import stats

from krillgrid.errors import InputError
from krillgrid.survey.comparison import compare_hauls


def test_agrees_with_scipy(hauls):
    hauls = hauls.isel(haul=slice(8))
    lengths = [np.repeat(hauls["length"].values, row.astype(int)) for row in hauls["count"].values]

    def distance(first, second):
        samples = (np.concatenate([lengths[int(haul)] for haul in group]) for group in (first, second))
        return stats.ks_2samp(*samples, method="asymp").statistic

    expected = stats.permutation_test(([0, 2, 4, 6], [1, 3, 5, 7]), distance, alternative="greater")
    result = compare_hauls(hauls)
    assert result.attrs["test"] == "exact"
    assert [result["statistic"], result["p_value"]] == pytest.approx([expected.statistic, expected.pvalue])
    assert result["mean_length"].sel(group="target") == pytest.approx(np.mean(lengths[1::2]))


def test_random_regroupings_approach_all_of_them(hauls):
    sampled = compare_hauls(hauls, permutations=900, seed=1)
    assert sampled.attrs["test"] == "Monte Carlo"
    assert sampled["p_value"].item() == pytest.approx(compare_hauls(hauls)["p_value"].item(), abs=0.05)
    xr.testing.assert_identical(sampled, compare_hauls(hauls, permutations=900, seed=1))


def test_only_the_permutation_holds_its_level():
    random, lengths = np.random.default_rng(1), np.arange(20, 63)

    def p_values(shift, seed):
        swarms = stats.norm.pdf(lengths, random.normal(np.tile([40, 40 + shift], 10), 4)[:, None], 3)
        counts = random.multinomial(100, swarms / swarms.sum(axis=1, keepdims=True))
        coords = {"length": lengths, "type": ("haul", ["routine", "target"] * 10)}
        result = compare_hauls(
            xr.Dataset({"count": (("haul", "length"), counts)}, coords), permutations=199, seed=seed
        )
        return result["p_value"].item(), result["p_value_independent"].item()

    permuted, textbook = np.mean([np.less_equal(p_values(0, seed), 0.05) for seed in range(100)], axis=0)
    assert permuted <= 0.11
    assert textbook > 0.7
    assert p_values(10, 0)[0] <= 0.01


def test_choosing_two_of_several_groups(hauls):
    hauls = hauls.assign_coords(year=("haul", [2001] * 5 + [2002] * 6 + [2003]))
    assert compare_hauls(hauls, "year", groups=[2002, 2001])["hauls"].values.tolist() == [6, 5]
    for by, groups, message in (
        ("year", None, "2001, 2002, 2003.*groups="),
        ("year", [2001, 2003], "single haul"),
        ("yr", None, "Did you mean 'year'"),
    ):
        with pytest.raises(InputError, match=message):
            compare_hauls(hauls, by, groups=groups)
