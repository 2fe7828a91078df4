"""The screen `plausible`, against a plain loop over each life's daily lengths."""

import numpy as np
import plain_loop as plain
import pytest
import xarray as xr
from expected_warnings import RAW_CHLOROPHYLL, SHRINKING

import krillgrid as kg

pytestmark = [RAW_CHLOROPHYLL, SHRINKING]

# There is a model for each kind of law, with the warmest water that it allows.
WARMEST = {"wiedenmann2008": 4.8, "tarling2006": 4.8, "atkinson2006": 4.8, "seasonal-fitted": 4.8}
WARMEST |= {"richerson2018-macrura-vb": 8, "siegel1987": 5, "jager2015": 1, "hofmann2000": 5}


@pytest.mark.parametrize("name", WARMEST)
@pytest.mark.parametrize("days", [200, 800])
def test_every_kind_of_law(name, days):
    rng, cells, model = np.random.default_rng(days), 60, kg.models.get(name).derive(max_length=45)
    temperature = rng.uniform(-4, 1, cells) + WARMEST[name] + rng.uniform(-2, 1, (12, cells))
    temperature[:, 0] = np.nan
    recruits = np.append(rng.uniform(27, 44.9, cells - 1), 45)
    ds = xr.Dataset(
        {
            "temperature": (("month", "cell"), temperature),
            "chlorophyll": ("cell", rng.uniform(0.1, 3, cells)),
        },
        {"month": range(1, 13)},
    )
    options = {"model": model, "recruit_age": 2, "recruit_length": xr.DataArray(recruits, dims="cell")}
    options |= {"days": days, "start_month": 1}
    cube, totals = ds.krill.simulate(**options).squeeze(), ds.krill.summary(**options).squeeze()
    failed = [
        plain.failed_screens(
            [*cube.length.values[:, cell], totals.final_length.values[cell]],
            plain.by_day(np.tile(temperature[:, cell], 3))[:days],
            2,
            (2, 45),
            WARMEST[name],
            superba="macrura" not in name,
        )
        for cell in range(1, cells)
    ]
    expected = [np.nan, *(float(not each) for each in failed)]
    np.testing.assert_array_equal([cube.plausible, totals.plausible], [expected, expected])
    assert set() in failed
    assert {"warm"} in failed


def plausible(temperature, **options):
    sea = xr.Dataset({"temperature": temperature})
    return (
        sea.krill.summary(**{"model": "atkinson2006", "food": 3, **options}).plausible.values.ravel().tolist()
    )


def test_a_limit_counts_only_in_a_short_run_that_starts_inside_the_limits():
    adults = {"recruit_age": 5, "recruit_length": xr.DataArray([50, 59.9, 60], dims="case"), "start": "12-01"}
    assert plausible(0.5, days=20, **adults) == [1, 0, 1]
    assert plausible(0.5, days=364, **adults) == [0, 0, 1]
    assert plausible(0.5, days=365, **adults) == [1, 1, 1]
    assert plausible(4.0, days=100, food=0.01, recruit_length=xr.DataArray([2, 3], dims="case")) == [1, 0]


def test_exactly_a_tenth_of_warm_days_passes():
    january = xr.DataArray([4.0] + [0.0] * 11, {"month": range(1, 13)})
    options = {"food": 0.3, "recruit_length": 10, "scenarios": kg.scenarios(warming=[0, 1])}
    assert plausible(january, days=310, **options) == [1, 1]
    assert plausible(january, days=309, **options) == [1, 0]


def test_without_a_fitted_range_only_superba_has_a_warmest_water():
    model = kg.models.get("seasonal-fitted").derive(fitted=None)
    assert plausible(("cell", [4.9, 5.1]), model=model, food=0.5) == [1, 0]
    assert plausible(("cell", [4.9, 9]), model=model.derive(species="Euphausia frigida"), food=0.5) == [1, 1]


def test_gaps_in_a_temperature_that_only_the_screen_reads_change_nothing_else():
    months = xr.DataArray([6.0] * 3 + [np.nan] * 9, {"month": range(1, 13)})
    got = xr.Dataset({"temperature": months}).krill.summary(model="siegel1987")
    alone = xr.Dataset({"temperature": 0.0}).krill.summary(model="siegel1987")
    xr.testing.assert_equal(got.drop_vars("plausible"), alone.drop_vars("plausible"))
    assert (got.plausible.item(), alone.plausible.item()) == (0, 1)
