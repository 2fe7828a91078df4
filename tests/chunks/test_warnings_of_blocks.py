"""A lazy variable gives each warning on its values once, however many blocks it has."""

import pickle
import warnings

import numpy as np
import pytest
import xarray as xr

from krillgrid.errors import KrillgridWarning, MissingDataWarning, silenced
from krillgrid.forcing.standardize.pipeline import standardize
from krillgrid.forcing.standardize.plausibility import ValueWarner

SPREAD = np.random.default_rng(0).uniform(0.5, 4, 4000)


@pytest.mark.parametrize(
    ("values", "attrs", "text", "kind"),
    [
        (np.where(np.arange(4000) % 3, SPREAD, 0), {}, "exactly 0", KrillgridWarning),
        (SPREAD, {"valid_max": 2.0}, "valid range", MissingDataWarning),
        (np.where(np.arange(4000) % 3, SPREAD, -1000), {}, "holds -1000", KrillgridWarning),
    ],
)
def test_each_warning_comes_once(values, attrs, text, kind):
    ds = xr.Dataset({"temperature": ("cell", values, {"units": "degC", **attrs})}).chunk(cell=500)
    lazy = standardize(ds).temperature
    with silenced():
        lazy.compute(scheduler="synchronous")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        lazy.compute()
    assert [w.category for w in caught if text in str(w.message)] == [kind]


def test_what_was_warned_of_does_not_change_the_names_of_tasks():
    warner = ValueWarner("chlorophyll", ())
    before = repr(warner), pickle.dumps(warner)
    with pytest.warns(KrillgridWarning, match="negative"):
        warner(-SPREAD)
    assert (repr(warner), pickle.dumps(warner)) == before


def test_a_warning_on_uv_and_the_sun_comes_once():
    ds = xr.Dataset({"uv": ("cell", 0.7 + SPREAD / 40, {"units": "W m-2"})}).assign(temperature=1.0)
    ds["uv"] = ds.uv.expand_dims(month=np.arange(1, 13))
    lazy = standardize(ds.chunk(cell=500)).uv
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        lazy.compute()
    assert sum("exceeds 0.6" in str(w.message) for w in caught) == 1
