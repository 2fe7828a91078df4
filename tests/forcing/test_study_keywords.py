"""The keywords of studies convert quantities of pint's."""

import pytest
import xarray as xr
from skies import LIFE

import krillgrid as kg


def test_quantities_in_the_keywords_of_studies():
    quantity = pytest.importorskip("pint").UnitRegistry().Quantity
    krill = kg.combine_forcing(temperature=0.5).assign_coords(latitude=-60).krill
    target = 0.8 * krill.bpr(**LIFE).item()
    pairs = [
        (krill.growth_rate(quantity([3.0, 4], "cm"), food=0.5), krill.growth_rate([30.0, 40], food=0.5)),
        (krill.food_offset(quantity([0.9], "delta_degF"), **LIFE), krill.food_offset([0.5], **LIFE)),
        (
            krill.fishing_for_bpr(quantity(target / 1000, "g"), highest=quantity(1, "1/month"), **LIFE),
            krill.fishing_for_bpr(target, highest=12, **LIFE),
        ),
    ]
    for got, expected in pairs:
        xr.testing.assert_allclose(got, expected)
