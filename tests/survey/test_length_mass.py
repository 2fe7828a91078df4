import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize

from krillgrid.errors import InputError, KrillgridWarning
from krillgrid.survey.length_mass import fit_length_mass, solve


def alternating_fit(length, mass):
    """The two steps of gnls, each left to SciPy."""
    log_a, b, power = -12.0, 3.0, 0.0
    for _ in range(12):
        fitted = np.exp(log_a) * length**b
        (log_a, b), _ = optimize.curve_fit(
            lambda x, log_a, b: np.exp(log_a) * x**b,
            length,
            mass,
            (log_a, b),
            fitted**power,
            xtol=1e-13,
            ftol=1e-13,
        )
        fitted = np.exp(log_a) * length**b

        def deviance(power, fitted=fitted):
            return np.log(np.mean(((mass - fitted) / fitted**power) ** 2)) + 2 * power * np.log(fitted).mean()

        power = optimize.minimize_scalar(deviance).x
    return np.exp(log_a), b, power


def test_agrees_with_r_gnls(reference_data):
    fit = fit_length_mass(reference_data / "survey/specimens_synthetic.csv")
    found = [fit.a, fit.b, fit.power, fit.sigma, fit.b_error]
    np.testing.assert_allclose(found, [3.55009e-6, 3.21662, 0.92357, 0.098877, 0.025756], rtol=2e-5)


@pytest.mark.parametrize("power", [0, 0.5, 1, 1.3])
def test_agrees_with_scipy_and_finds_the_truth(power):
    random = np.random.default_rng(1)
    length = random.uniform(30, 60, 600)
    true = 4e-6 * length**3.2
    mass = true + 0.04 * true**power * random.standard_normal(600)
    fit = fit_length_mass(pd.DataFrame({"length": length, "mass": mass}))
    np.testing.assert_allclose([fit.a, fit.b], alternating_fit(length, mass)[:2], rtol=1e-5)
    assert fit.power == pytest.approx(alternating_fit(length, mass)[2], abs=1e-5)
    assert abs(fit.b - 3.2) < 3 * fit.b_error
    assert abs(fit.a - 4e-6) < 3 * fit.a_error
    assert fit.power == pytest.approx(power, abs=0.15)


def test_a_weight_is_a_repeated_krill(specimens):
    length, mass = specimens["length"].values, specimens["mass"].values
    weights = np.random.default_rng(2).integers(0, 4, (3, len(mass)))
    for repeats, found in zip(weights, np.transpose(solve(length, mass, weights.astype(float))), strict=True):
        np.testing.assert_allclose(
            found, alternating_fit(length.repeat(repeats), mass.repeat(repeats)), rtol=1e-5
        )


def test_masses_exactly_on_the_curve():
    length = np.arange(20.0, 60.0)
    fit = fit_length_mass(pd.DataFrame({"length": length, "mass": 3e-6 * length**3.3}))
    assert (fit.a, fit.b, fit.sigma) == pytest.approx((3e-6, 3.3, 0))
    assert fit.predict(40) == pytest.approx(3e-6 * 40**3.3)
    assert fit.law(40) == pytest.approx(3e-3 * 40**3.3)


def test_small_noisy_samples_converge():
    random = np.random.default_rng(3)
    length = random.uniform(25, 55, 400)
    mass = 4e-6 * length**3.2 * random.lognormal(0, 0.2, 400)
    weights = random.permuted(np.tile(np.arange(400) < 20, (500, 1)), axis=1).astype(float)
    assert np.isfinite(solve(length, mass, weights)).all()


def test_a_dataset_in_other_units(specimens):
    in_mg = specimens.assign(mass=(specimens["mass"] * 1000).assign_attrs(units="mg"))
    assert fit_length_mass(in_mg).a == pytest.approx(fit_length_mass(specimens).a)


def test_masses_that_cannot_be_fitted(specimens):
    with pytest.raises(InputError, match="too few masses to fit: 4 krill"):
        fit_length_mass(specimens.isel(specimen=slice(4)))
    with pytest.raises(InputError, match="of 1 lengths"):
        fit_length_mass(specimens.assign(length=xr.full_like(specimens["length"], 40)))
    with pytest.raises(InputError, match="No rising power law"):
        fit_length_mass(specimens.assign(mass=("specimen", 0.3 / specimens["mass"].values)))
    with pytest.raises(InputError, match="is nan"):
        fit_length_mass(specimens.where(specimens["length"] > 40))
    with pytest.warns(KrillgridWarning, match="exponent is 1.6"):
        fit_length_mass(specimens.assign(mass=("specimen", specimens["mass"].values ** 0.5)))
