"""``ds.krill``."""

import xarray as xr

from krillgrid.binding import Accessor, method
from krillgrid.cohort import operators
from krillgrid.survey import biomass, comparison, conversion


@xr.register_dataset_accessor("krill")  # type: ignore[no-untyped-call]
class KrillAccessor(Accessor):
    """Krill models on forcing, and survey estimates on net hauls."""

    bpr = method(operators.bpr)
    summary = method(operators.summary)
    grow = method(operators.grow)
    survival = method(operators.survival)
    simulate = method(operators.simulate)
    habitat_temperature = method(operators.habitat_temperature)
    uv_damage = method(operators.uv_damage)

    conversion_factors = method(conversion.conversion_factors)
    biomass_by_length = method(biomass.biomass_by_length)
    compare_hauls = method(comparison.compare_hauls)
