import math

import cf_units
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from krillgrid.errors import InputError, KrillgridWarning
from krillgrid.lengths import bin_edges, bin_index
from krillgrid.survey.biomass import biomass_by_length
from krillgrid.survey.conversion import conversion_factors
from krillgrid.survey.length_mass import fit_length_mass
from krillgrid.survey.read.hauls import read_hauls
from krillgrid.survey.target_strength import cross_sections

SURVEY = {"nasc": 17.8, "area": 775_732, "bootstrap": 200, "seed": 1}
POLYNOMIAL = [-73.525, 13.122, -111.277, -136.881, 765.936, 3976.137, 6806.519, 4037.461]


def plain_factors(counts, a=2.236e-6, b=3.314):
    """Smith et al.'s equation 4, for a mapping from length to count."""
    scattering = 0
    for length, count in counts.items():
        decibels = sum(term * math.log10(length / 40) ** power for power, term in enumerate(POLYNOMIAL))
        scattering += count * 4 * math.pi * 10 ** (decibels / 10)
    return [count * a * length**b / (1852**2 * scattering) for length, count in counts.items()]


def pooled(hauls):
    return hauls["count"].sum("haul").to_series().to_dict()


def hauls_of(counts, lengths):
    return xr.Dataset({"count": (("haul", "length"), counts)}, coords={"length": lengths})


def test_agrees_with_a_plain_loop(hauls):
    result = biomass_by_length(hauls, **SURVEY)
    factors = np.array(plain_factors(pooled(hauls)))
    np.testing.assert_allclose(result["conversion_factor"], factors, rtol=1e-12)
    np.testing.assert_allclose(result["density"], factors * 17.8, rtol=1e-12)
    np.testing.assert_allclose(result["biomass"], factors * 17.8 * 775_732, rtol=1e-12)
    np.testing.assert_allclose(result["cumulative_share"], factors.cumsum() / factors.sum(), rtol=1e-12)


def test_msm115_with_the_ccamlr_table(reference_data):
    hauls = read_hauls(
        reference_data / "survey/MSM115_Net_trawl_lengths.xlsx",
        species="Euphausia superba",
        haul="DEVICE OPERATION",
        length="LENGTH",
        count="NO",
    )
    assert (hauls.sizes["haul"], hauls["count"].sum()) == (46, 2827)
    tabled = conversion_factors(hauls, target_strength=reference_data / "survey/SDWBA-TS-38-70-120-200.csv")
    assert tabled["total_conversion_factor"].item() == pytest.approx(0.519474, abs=5e-7)
    assert conversion_factors(hauls)["total_conversion_factor"].item() == pytest.approx(0.519474, rel=0.01)


def test_the_polynomial_follows_the_ccamlr_table(reference_data):
    lengths = np.arange(10.0, 68)
    table = cross_sections(lengths, reference_data / "survey/SDWBA-TS-38-70-120-200.csv", 120)[0]
    assert np.abs(10 * np.log10(cross_sections(lengths, None, 120)[0] / table)).max() < 0.1


def test_lengths_like_those_of_the_paper(reference_data):
    lengths = np.arange(14, 61)
    fit = fit_length_mass(pd.DataFrame({"length": lengths, "mass": 4.4e-6 * lengths**3.16}))
    result = conversion_factors(
        hauls_of([stats.norm.pdf(lengths, 41, 7.4)], lengths),
        length_mass=fit,
        target_strength=reference_data / "survey/SDWBA-TS-38-70-120-200.csv",
        bootstrap=0,
    )
    assert result["total_conversion_factor"].item() == pytest.approx(0.3461, abs=5e-5)


def test_a_table_of_target_strength():
    wide = pd.DataFrame({"Length (cm)": [5, 3], "TS038": [-80, -90], "TS 120 kHz": [-70, -80]})
    long = pd.DataFrame(
        {"length": [30, 50] * 2, "frequency": [38, 38, 120, 120], "TS (dB)": [-90, -80, -80, -70]}
    )
    for table in (wide, long):
        for frequency, decibels in ((120, -75), (38, -85)):
            found = cross_sections(np.array([40.0]), table, frequency)[0]
            assert found == pytest.approx(4 * np.pi * 10 ** (decibels / 10))
        with pytest.raises(InputError, match="frequency="):
            cross_sections(np.array([40.0]), table, 200)
        with pytest.raises(InputError, match="range of 30–50 mm"):
            cross_sections(np.array([51.0]), table, 120)
    with pytest.raises(InputError, match="not a target strength"):
        cross_sections(np.array([40.0]), pd.DataFrame({"length": [30, 50], "TS": [1e-7, 2e-7]}), 120)


@pytest.mark.parametrize("method", ["ordinary", "bayesian"])
@pytest.mark.parametrize("bins", [None, 2, 7, [10, 35, 36, 49.5, 68]])
def test_bins_sum_to_the_total_in_every_replicate(hauls, specimens, bins, method):
    options = {**SURVEY, "length_mass": specimens, "method": method, "keep_replicates": True}
    result, fine = biomass_by_length(hauls, bins=bins, **options), biomass_by_length(hauls, **options)
    assert result.sizes["replicate"] == 200
    np.testing.assert_allclose(result["biomass_replicates"].sum("length"), fine["total_biomass_replicates"])
    np.testing.assert_allclose(result["total_biomass_replicates"], fine["total_biomass_replicates"])
    np.testing.assert_allclose(
        result["biomass_upper"], result["biomass_replicates"].quantile(0.975, "replicate")
    )
    for start, end, biomass in zip(
        result["length_from"], result["length_to"], result["biomass"], strict=True
    ):
        assert biomass.item() == pytest.approx(fine["biomass"].sel(length=slice(start, end)).sum().item())


def test_bins_without_hauls(hauls):
    assert bin_edges(5, 12, 20).tolist() == [9.5, 14.5, 19.5, 24.5]
    assert bin_index([47.4, 48.49, 48.5, 49.49, 49.5, np.nan], bin_edges(None, 48, 49)).tolist() == [
        -1,
        0,
        1,
        1,
        -1,
        -1,
    ]
    result = conversion_factors(hauls, bins=[10, 40, 68], bootstrap=0)
    assert (
        bin_edges(result, 0, 99).tolist()
        == bin_edges(result["frequency"], 0, 99).tolist()
        == [9.5, 39.5, 67.5]
    )


def test_each_resample_refits_the_masses_of_its_own_hauls(specimens):
    # Each haul has a length of its own, so the frequencies of a resample tell which hauls it drew.
    lengths = np.arange(35, 43)
    hauls = hauls_of(np.eye(8), lengths).assign_coords(haul=[f"H{number:02}" for number in range(8)])
    result = conversion_factors(hauls, length_mass=specimens, bootstrap=10, seed=1, keep_replicates=True)
    for shares, factors in zip(
        result["frequency_replicates"], result["conversion_factor_replicates"], strict=True
    ):
        drawn = np.rint(shares.values * 8).astype(int)
        np.testing.assert_allclose(drawn, shares * 8)
        fit = fit_length_mass(specimens.isel(specimen=np.arange(240).repeat(drawn[:6].repeat(40))))
        np.testing.assert_allclose(
            factors, plain_factors(dict(zip(lengths, drawn, strict=True)), fit.a, fit.b)
        )


def test_bayesian_weights_are_dirichlet():
    options = {"method": "bayesian", "seed": 1, "keep_replicates": True}
    shares = conversion_factors(hauls_of(np.eye(4), [40, 41, 42, 43]), **options)["frequency_replicates"]
    assert stats.kstest(shares[:, 0], stats.beta(1, 3).cdf).pvalue > 0.01


def test_a_seed_fixes_the_result_whatever_the_order_of_hauls(hauls, specimens):
    options = {**SURVEY, "length_mass": specimens}
    result = biomass_by_length(hauls, **options)
    xr.testing.assert_identical(result, biomass_by_length(hauls.isel(haul=slice(None, None, -1)), **options))
    unseeded = biomass_by_length(hauls, **{**options, "seed": None})
    assert unseeded["total_biomass_lower"] != result["total_biomass_lower"]
    xr.testing.assert_identical(
        unseeded, biomass_by_length(hauls, **{**options, "seed": unseeded.attrs["seed"]})
    )


@pytest.mark.parametrize("method", ["ordinary", "bayesian"])
def test_intervals_cover_a_known_truth(method):
    random, lengths = np.random.default_rng(7), np.arange(20, 63)
    swarms = stats.norm.pdf(lengths, np.linspace(33, 50, 30)[:, None], 4)
    swarms /= swarms.sum(axis=1, keepdims=True)
    true = np.array(plain_factors(dict(zip(lengths, swarms.mean(axis=0), strict=True)), 4e-6, 3.2))
    covered = []
    for seed in range(300):
        counts = random.multinomial(60, swarms[random.integers(30, size=40)])
        haul, length = np.repeat(np.arange(20), 5), random.uniform(25, 58, 100)
        mass = 4e-6 * length**3.2 * random.normal(1, 0.03, 20)[haul] * random.normal(1, 0.1, 100)
        specimens = xr.Dataset({"length": ("n", length), "mass": ("n", mass)}, coords={"haul": ("n", haul)})
        result = conversion_factors(
            hauls_of(counts, lengths),
            length_mass=specimens,
            bins=[20, 40, 63],
            bootstrap=300,
            outliers="keep",
            method=method,
            seed=seed,
        )
        covered.append(
            [
                result["total_conversion_factor_lower"]
                < true.sum()
                < result["total_conversion_factor_upper"],
                result["conversion_factor_lower"][0] < true[:20].sum() < result["conversion_factor_upper"][0],
            ]
        )
    # Percentile intervals from 40 hauls cover about 94%, and 300 surveys tell that to within 4%.
    assert (np.mean(covered, axis=0) >= 0.9).all()
    assert not np.all(covered)


def test_failed_fits_are_counted(hauls, specimens):
    few = specimens.isel(specimen=slice(80))
    with pytest.warns(KrillgridWarning, match=r"failed in \d+ of 200") as caught:
        result = biomass_by_length(hauls, length_mass=few, keep_replicates=True, **SURVEY)
    failed = result.attrs["failed_resamples"]
    assert f"in {failed} of" in str(caught[0].message)
    assert failed == pytest.approx(200 * (10 / 12) ** 12, abs=14)
    assert result["total_biomass_replicates"].count() == result.sizes["replicate"] == 200 - failed
    assert (
        biomass_by_length(hauls, length_mass=few, method="bayesian", **SURVEY).attrs["failed_resamples"] == 0
    )


def test_specimens_from_other_hauls(hauls, specimens):
    others = specimens.assign_coords(haul=specimens["haul"] + "x")
    with pytest.warns(KrillgridWarning, match="6 of the specimens' hauls"):
        result = biomass_by_length(hauls, length_mass=others, **SURVEY)
    fixed = biomass_by_length(hauls, length_mass=fit_length_mass(others), **SURVEY)
    assert result["total_biomass"] == fixed["total_biomass"]
    assert result["total_biomass_lower"] != fixed["total_biomass_lower"]
    with pytest.raises(InputError, match="name no hauls"):
        biomass_by_length(hauls, length_mass=specimens.drop_vars("haul"), **SURVEY)


def test_empty_hauls_and_lengths_change_nothing(hauls):
    padded = hauls.reindex(haul=["A", *hauls["haul"].values], length=np.arange(1, 90), fill_value=0)
    for name in ("total_biomass", "total_biomass_lower"):
        assert biomass_by_length(padded, **SURVEY)[name] == pytest.approx(
            biomass_by_length(hauls, **SURVEY)[name].item()
        )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda hauls: hauls.isel(haul=[0]), "single haul"),
        (lambda hauls: hauls.isel(haul=0), "single haul"),
        (lambda hauls: hauls.assign_coords(length=hauls["length"] + 20), "outside the target-strength range"),
        (lambda hauls: hauls.assign_coords(length=hauls["length"] / 10), "look like centimetres"),
        (lambda hauls: hauls.where(hauls["type"] == "target"), "count of nan"),
        (lambda hauls: hauls * 0, "no krill"),
    ],
)
def test_unusable_hauls(hauls, change, message):
    with pytest.raises(InputError, match=message):
        biomass_by_length(change(hauls), **SURVEY)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"nasc": -1}, "negative NASC"),
        ({"nasc": np.nan}, "nasc is nan"),
        ({"nasc": [1, 2]}, "one mean"),
        ({"area": None}, "area is missing"),
        ({"area": 0}, "area is 0"),
        ({"area": 7.7e11}, "not m²"),
        ({"bins": [40, 50]}, "bins cover 40–49"),
        ({"bins": 2.5}, "whole number"),
        ({"bins": [10, 40.2, 68]}, "whole or half"),
        ({"bins": [68, 10]}, "must rise"),
        ({"bootstrap": -1}, "bootstrap is -1"),
        ({"confidence": 95}, "0.95"),
        ({"method": "bayes"}, "Did you mean 'bayesian'"),
        ({"length_mass": "hewitt"}, "Did you mean 'hewitt2004'"),
        ({"frequency": 38}, "is for 120 kHz"),
    ],
)
def test_unusable_options(hauls, option, message):
    with pytest.raises(InputError, match=message):
        biomass_by_length(hauls, **{**SURVEY, **option})


def test_another_species_is_noticed(hauls):
    with pytest.warns(KrillgridWarning, match="hauls are of Thysanoessa"):
        conversion_factors(hauls.assign_attrs(species="Thysanoessa macrura"), bootstrap=0)


def test_results_are_described_and_can_be_stored(hauls, specimens, tmp_path):
    nasc = pd.DataFrame({"transect": [1, 2, 3], "nasc": [10, 20, 15], "length": [5, 6, 4]})
    result = biomass_by_length(hauls, **{**SURVEY, "nasc": nasc}, length_mass=specimens, keep_replicates=True)
    for variable in result.data_vars.values():
        assert variable.attrs["long_name"]
        assert not cf_units.Unit(variable.attrs["units"]).is_unknown()
    units = {
        name: cf_units.Unit(result[name].attrs["units"])
        for name in ("conversion_factor", "nasc", "area", "biomass")
    }
    assert (units["conversion_factor"] * units["nasc"] * units["area"]).convert(
        1, units["biomass"]
    ) == pytest.approx(1)
    for name, dataset in (("result", result), ("hauls", hauls), ("specimens", specimens)):
        dataset.to_netcdf(tmp_path / f"{name}.nc")
        dataset.to_zarr(tmp_path / f"{name}.zarr", consolidated=False)
        xr.testing.assert_identical(xr.load_dataset(tmp_path / f"{name}.nc"), dataset)
