"""``.krill`` on datasets and arrays."""

import xarray as xr

from krillgrid.analysis import climate, fishing, regression, transport, uv
from krillgrid.analysis.comparison import compare_models
from krillgrid.analysis.growth import growth_potential, growth_rate
from krillgrid.analysis.response import bpr_change
from krillgrid.analysis.screening import screen
from krillgrid.binding import Accessor, method
from krillgrid.cohort import operators, population
from krillgrid.cohort.check import check
from krillgrid.fitting import calibration
from krillgrid.fitting.driver import score_driver
from krillgrid.fitting.haul_fit import fit_to_hauls
from krillgrid.fitting.rates import score_growth
from krillgrid.fitting.skill import score
from krillgrid.forcing import casts
from krillgrid.forcing.add_depth import add_depth
from krillgrid.forcing.drift.along import along
from krillgrid.forcing.grid import cutting, regions
from krillgrid.forcing.mean_year import mean_year
from krillgrid.plot import analyses as analysis_plots
from krillgrid.plot import cohorts as cohort_plots
from krillgrid.plot import maps, tracks
from krillgrid.plot import response as response_plots
from krillgrid.plot import scores as score_plots
from krillgrid.plot import stock as stock_plots
from krillgrid.plot import survey as survey_plots
from krillgrid.stock.environment import project_stock
from krillgrid.survey import comparison, conversion
from krillgrid.survey.biomass import biomass_by_length
from krillgrid.survey.scaling import scale_to_catch


class Plots(Accessor):
    """Figures of results. Each takes ``ax=`` and returns the axes."""

    growth = method(cohort_plots.growth)
    survival = method(cohort_plots.survival)
    survival_by_uv = method(cohort_plots.survival_by_uv)
    bpr = method(cohort_plots.bpr)
    biomass_anomaly = method(cohort_plots.biomass_anomaly)
    population_by_length = method(cohort_plots.population_by_length)
    score = method(score_plots.score)
    score_growth = method(score_plots.score_growth)
    score_driver = method(score_plots.score_driver)
    temperature_regression = method(analysis_plots.temperature_regression)
    bpr_by_fishing = method(analysis_plots.bpr_by_fishing)
    warming_food_surface = method(analysis_plots.warming_food_surface)
    compare_models = method(analysis_plots.compare_models)
    bpr_change = method(response_plots.bpr_change)
    map = method(maps.polar_map)
    tracks = method(tracks.track_map)
    length_mass = method(survey_plots.length_mass)
    biomass_by_length = method(survey_plots.biomass_by_length)
    density = method(survey_plots.density)
    variogram = method(survey_plots.variogram)
    spawning_biomass = method(stock_plots.spawning_biomass)
    decision_rules = method(stock_plots.decision_rules)


@xr.register_dataarray_accessor("krill")  # type: ignore[no-untyped-call]
class KrillArrayAccessor(Accessor):
    """What applies to arrays and datasets alike."""

    regional_mean = method(regions.regional_mean)
    cut_to_box = method(cutting.cut_to_box)

    @property
    def plot(self) -> Plots:
        """Figures of this result."""
        return Plots(self._data)


@xr.register_dataset_accessor("krill")  # type: ignore[no-untyped-call]
class KrillAccessor(KrillArrayAccessor):
    """Krill models on forcing, and survey estimates on net hauls."""

    check = method(check)
    add_depth = method(add_depth)
    monthly_layer_means = method(casts.monthly_layer_means)

    bpr = method(operators.bpr)
    summary = method(operators.summary)
    grow = method(operators.grow)
    survival = method(operators.survival)
    simulate = method(operators.simulate)
    habitat_temperature = method(operators.habitat_temperature)
    uv_damage = method(operators.uv_damage)
    biomass = method(population.biomass)
    population_by_length = method(population.population_by_length)

    growth_rate = method(growth_rate)
    growth_potential = method(growth_potential)
    along = method(along)
    score = method(score)
    score_growth = method(score_growth)
    score_driver = method(score_driver)
    fit_to_hauls = method(fit_to_hauls)

    screen = method(screen)
    bpr_change = method(bpr_change)
    compare_models = method(compare_models)
    transported_recruits = method(transport.transported_recruits)
    bpr_by_fishing = method(fishing.bpr_by_fishing)
    fishing_for_bpr = method(fishing.fishing_for_bpr)
    spawning_biomass_per_recruit = method(fishing.spawning_biomass_per_recruit)
    temperature_regression = method(regression.temperature_regression)
    mean_year = method(mean_year)
    warming_food_surface = method(climate.warming_food_surface)
    food_offset = method(climate.food_offset)
    calibrate_food = method(calibration.calibrate_food)
    relative_survival = method(uv.relative_survival)
    seasonal_mortality = method(uv.seasonal_mortality)
    uv_loss = method(uv.uv_loss)
    project_stock = method(project_stock)

    conversion_factors = method(conversion.conversion_factors)
    biomass_by_length = method(biomass_by_length)
    compare_hauls = method(comparison.compare_hauls)
    scale_to_catch = method(scale_to_catch)
