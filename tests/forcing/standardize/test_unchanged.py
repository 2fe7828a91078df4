"""Opened forcing is standardized once, and again whenever the user has changed it."""

import numpy as np
import pytest
from oceans import sea

import krillgrid as kg
from krillgrid.forcing.standardize import pipeline


@pytest.fixture
def opened(tmp_path):
    sea().to_netcdf(tmp_path / "a.nc")
    with kg.open_forcing(tmp_path / "a.nc") as ds:
        yield ds


def test_a_run_does_not_repeat_what_opening_did(opened, monkeypatch):
    expected = sea().krill.bpr(food=0.5, max_age=2)
    monkeypatch.delattr(pipeline, "standardize_quantities")
    np.testing.assert_allclose(opened.krill.bpr(food=0.5, max_age=2), expected)


def test_a_value_changed_in_place_is_checked(opened):
    opened.temperature[0, 0, 0, 0] = -999
    assert np.isnan(pipeline.standardize(opened).temperature[0, 0, 0, 0])


def test_changed_units_are_converted(opened):
    opened.temperature.attrs["units"] = "degF"
    np.testing.assert_allclose(pipeline.standardize(opened).temperature, (sea().temperature - 32) / 1.8)


def test_changed_labels_and_new_variables_are_read(opened):
    opened["depth"].attrs["units"] = "cm"
    np.testing.assert_allclose(pipeline.standardize(opened).depth, sea().depth / 100)
    opened["chl"] = ((), 1e-6, {"units": "kg m-3"})
    assert pipeline.standardize(opened).chlorophyll == pytest.approx(1)
