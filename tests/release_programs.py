"""Programs that users could have written against each release. Run this on a release to record their numbers.

python tests/release_programs.py > tests/released/numbers/VERSION.json

They use only public names, and synthetic or shipped data. A program is never changed once it is recorded.
"""

import json
import os
import tempfile
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

import krillgrid as kg

PROGRAMS = {}
SCOTIA = kg.datasets.scotia_sea()
ONE = xr.Dataset({"temperature": 0.5})
MONTHS = xr.DataArray(np.cos(np.arange(12) * np.pi / 6), {"month": range(1, 13)})
HAULS = pd.DataFrame({"haul": ["A", "B", "C"], "35": [9, 2, 4], "42": [5, 6, 7], "49": [1, 8, 3]})
YOUNG = {"recruit_age": 1, "recruit_length": 22}


def written_for(release):
    """Register a program, with the release whose numbers it must keep giving."""

    def register(program):
        PROGRAMS[program.__name__] = program, release
        return program

    return register


def numbers(result):
    """The shape, the sum and a few values of each numeric variable."""
    variables = result.data_vars if isinstance(result, xr.Dataset) else {"": result}
    found = {}
    for name, variable in variables.items():
        if (values := np.asarray(variable)).dtype.kind in "fiu":
            some = values.ravel()[:: max(1, values.size // 5)].astype(float)
            found[name] = [*values.shape, float(np.nansum(values)), *np.nan_to_num(some, nan=-1e9).tolist()]
    return found


@written_for("0.2.0")
def the_sample_under_scenarios():
    return SCOTIA.krill.summary(scenarios=kg.scenarios(warming=[0, 1], fishing_mortality=[0, 0.3]))


@written_for("0.2.0")
def a_whole_run_with_uv():
    return SCOTIA.krill.simulate(cohorts=1985, scenarios=kg.scenarios(uv_sensitivity=0.001))


@written_for("0.2.0")
def two_species():
    names = ["richerson2018-superba", "richerson2018-macrura-1"]
    return (MONTHS + 2).to_dataset(name="temperature").krill.compare_models(names, food=0.6)


@written_for("0.2.0")
def the_atlas_by_region():
    regions = kg.datasets.southern_ocean().krill.regional_mean({"scotia": (-60, -30, -62, -54)})
    return regions.krill.bpr(food=0.4, **YOUNG)


@written_for("0.2.0")
def a_file_in_kelvin():
    time = pd.date_range("2000", periods=84, freq="MS")
    kelvin = 274 + np.sin(np.arange(84 * 4) / 9).reshape(84, 2, 2)
    ds = xr.Dataset({"tos": (("time", "lat", "lon"), kelvin, {"units": "K"})})
    ds.assign_coords(time=time, lat=[-62.0, -58], lon=[300.0, 310]).to_netcdf("tos.nc")
    with kg.open_forcing("tos.nc") as forcing:
        return forcing.krill.bpr(food=0.5).compute()


@written_for("0.2.0")
def a_population():
    return SCOTIA.krill.biomass(recruits=1e7)


@written_for("0.2.0")
def a_regression():
    return SCOTIA.krill.temperature_regression()


@written_for("0.2.0")
def warming_against_food():
    return SCOTIA.krill.warming_food_surface([0, 1], [-0.3, 0.3])


@written_for("0.2.0")
def fishing_for_a_target():
    return SCOTIA.krill.fishing_for_bpr(200, cohorts=1996)


@written_for("0.2.0")
def a_survey():
    result = kg.read_hauls(HAULS).krill.biomass_by_length(nasc=17.8, area=775_732, bins=5, seed=1)
    return result[["total_biomass", "biomass"]]


@written_for("0.2.0")
def a_tank():
    return kg.uv_lab.expected_deaths(0.378)


@written_for("0.2.0")
def sweeps_on_everyday_names():
    names = ["k", "year", "season", "band", "step", "frame", "week", "record", "period", "decade"]
    runs = []
    for name in names:
        for labels in (["low", "mid", "high"], [0.1, 0.2, 0.3]):
            sweep = xr.DataArray([0.2, 0.5, 1.0], {name: labels})
            runs.append(ONE.krill.bpr(food=sweep).values)
            runs.append(sweep.to_dataset(name="temperature").krill.bpr(food=0.5).values)
            runs.append(ONE.krill.bpr(food=0.5, natural_mortality=sweep).values)
    return np.stack(runs)


@written_for("0.2.0")
def a_sweep_of_food_whose_labels_widen():
    food = [0.1, 0.5, 1, 5, 10, 50]
    return ONE.krill.bpr(food=xr.DataArray(food, {"chl": food}))


@written_for("0.2.0")
def climatologies_of_four_future_years():
    levels = xr.DataArray([-1.0, 0, 1, 2], {"year": [2020, 2050, 2080, 2100]})
    return (levels + MONTHS).to_dataset(name="temperature").krill.bpr(food=0.5)


@written_for("0.2.0")
def mortality_swept_on_age():
    return ONE.krill.bpr(food=0.5, natural_mortality=xr.DataArray([0.6, 0.8, 1.0], {"age": [5, 6, 7]}))


@written_for("0.2.0")
def settings_with_inherited_units():
    life = xr.DataArray([5.0, 6], dims="case", attrs={"units": "years"})
    inherited = {"natural_mortality": 4.6 / life, "recruit_length": 4 * life, "extinction": 0.75 / life}
    inherited = {name: value.assign_attrs(life.attrs) for name, value in inherited.items()}
    runs = kg.scenarios(uv_sensitivity=0.001)
    return ONE.assign(uv=0.05).krill.bpr(food=0.5, recruit_age=1, latitude=-60, scenarios=runs, **inherited)


@written_for("0.2.0")
def a_result_rewritten_from_itself():
    kg.save(ONE.krill.bpr(food=0.5), "run.zarr")
    kg.save(kg.open_result("run.zarr").rename("x"), "run.zarr", overwrite=True)
    return kg.open_result("run.zarr").compute()


@written_for("0.3.0")
def draws_of_the_fitted_model():
    draws = kg.datasets.fitted_draws().isel(draw=slice(5))
    return SCOTIA.krill.summary(model="wiedenmann2008-fitted", parameters=draws, cohorts=1990)


@written_for("0.3.0")
def a_season_of_energy_budgets():
    season = {"start": "11-01", "days": 165, "recruit_age": 1, "recruit_length": 26}
    return ONE.krill.compare_models(["hofmann2000", "fach2002"], food=1.0, **season)


@written_for("0.3.0")
def a_law_of_ones_own():
    @dataclass(frozen=True, kw_only=True)
    class Plain(kg.models.Law):
        inputs = ("temperature",)
        pace: float = 0.002

        @staticmethod
        def step(krill, env, p):
            krill.length += p.pace * (55 - krill.length) * kg.models.exp(0.05 * env.temperature)

    return ONE.krill.summary(model=kg.models.get("wiedenmann2008").derive(growth=Plain()), **YOUNG)


@written_for("0.3.0")
def mortality_by_age_and_fishing_by_length():
    mortality, runs = xr.DataArray([1.5, 0.8], {"age": [0, 1]}), kg.scenarios(fishing_mortality=0.4)
    return ONE.krill.summary(food=0.5, natural_mortality=mortality, selectivity=35, scenarios=runs)


@written_for("0.3.0")
def warming_by_region():
    warming = xr.DataArray([0.5, 1.5], {"region": SCOTIA.region.values})
    return SCOTIA.krill.bpr(scenarios=kg.scenarios(warming=warming), cohorts=1990)


@written_for("0.3.0")
def years_by_months():
    years = xr.DataArray(np.arange(8) / 10, {"year": range(2000, 2008)})
    return (years + MONTHS).to_dataset(name="temperature").krill.bpr(food=0.5)


@written_for("0.3.0")
def drift():
    track = pd.DataFrame({"date": ["2010-12-01", "2011-02-28"], "lat": [-61, -56], "lon": [-55, -38]})
    return kg.datasets.southern_ocean().krill.along(track).krill.grow(food=0.5, **YOUNG)


@written_for("0.3.0")
def depth_from_the_surface():
    sst = kg.datasets.southern_ocean().sel(lat=-61.5, lon=-55.5).isel(depth=0, drop=True)
    return (sst + 0.5).krill.add_depth().krill.bpr(model="wiedenmann2008-fitted")


@written_for("0.3.0")
def measured_growth():
    return kg.datasets.observed_growth().krill.score_growth(["atkinson2006"]).rms_error


@written_for("0.3.0")
def a_catch_limit():
    runs = kg.stock.project("48.1-2021", runs=200, seed=1, progress=False)
    return kg.stock.catch_limit(kg.stock.decide(runs), 10e6)


@written_for("0.4.0")
def the_seasonal_model_screened():
    ocean = kg.datasets.southern_ocean().krill.cut_to_box((-60, -40, -64, -48))
    return ocean.krill.summary(model="seasonal-fitted", food=0.5).krill.screen()


@written_for("0.4.0")
def a_change_by_both_fitted_models():
    sea = SCOTIA[["temperature"]].krill.mean_year()
    return sea.krill.bpr_change(scenarios=kg.scenarios(warming=1, food_change=[0, -0.2]), food=0.5)


@written_for("0.4.0")
def uv_from_ozone():
    return kg.uv_from_ozone(300 + 40 * MONTHS.assign_coords(lat=-62.0), transmission=0.7)


@written_for("0.4.0")
def a_station_with_replicates():
    dates = ["2001-01-03", "2001-01-03", "2001-01-20", "2001-02-11", "2001-03-05"]
    table = pd.DataFrame({"date": dates, "temperature": [1.0, 2.0, 0.5, 0.8, 0.1]})
    return kg.open_forcing(table, average="month").compute()


@written_for("0.4.0")
def a_survey_with_log_limits():
    transects = pd.DataFrame({"transect": range(4), "NASC": [12, 20, 16, 95]})
    result = kg.read_hauls(HAULS).krill.biomass_by_length(nasc=transects, area=5e4, limits="log", seed=1)
    return result[["total_biomass", "total_biomass_lower", "total_biomass_upper"]]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    recorded = {}
    for name, (program, release) in PROGRAMS.items():
        if release == kg.__version__:
            with tempfile.TemporaryDirectory() as folder:
                os.chdir(folder)
                recorded[name] = numbers(program())
    print("{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in recorded.items()) + "\n}")
