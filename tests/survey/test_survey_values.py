"""Every variable of a survey's results, against plain loops that make the same seeded draws."""

import math
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import krillgrid as kg

LENGTHS = [40, 41, 42]
COUNTS = np.array([[9, 1, 2], [2, 8, 5], [4, 4, 9], [1, 0, 7], [6, 3, 1]])
HAULS = kg.read_hauls(
    pd.DataFrame(COUNTS, columns=map(str, LENGTHS)).assign(haul=list("ABCDE"), type=list("rrttt"))
)
DECIBELS = np.array([-74.0, -73.5, -73.2])
TRANSECTS = {"N": ([10, 30, 14], [1, 2, 3]), "S": ([50, 80, 41, 66], [2, 2, 1, 4])}
AREAS = {"N": 300, "S": 100}
SEED, RESAMPLES = 7, 60
OPTIONS = {
    "target_strength": pd.DataFrame({"length": LENGTHS, "TS": DECIBELS}),
    "seed": SEED,
    "bootstrap": RESAMPLES,
    "confidence": 0.9,
    "keep_replicates": True,
}


def random(stream):
    return np.random.default_rng([SEED, stream])


def summary(name, values, limits_only=False):
    """The first of the values is the estimate, and the others are resamples."""
    lower, upper = np.percentile(values[1:], [5, 95], axis=0)
    limits = {f"{name}_lower": lower, f"{name}_upper": upper}
    return limits if limits_only else limits | {name: values[0], f"{name}_replicates": values[1:]}


def plain_conversion():
    factors, frequencies = [], []
    for weights in [np.ones(5), *random(0).multinomial(5, [0.2] * 5, RESAMPLES)]:
        f = weights @ COUNTS / (weights @ COUNTS).sum()
        echo = 1852**2 * sum(f * 4 * math.pi * 10 ** (DECIBELS / 10))
        factors.append(f * 2.236e-6 * np.array(LENGTHS) ** 3.314 / echo)
        frequencies.append(f)
    factors = np.array(factors)
    return factors, (
        summary("conversion_factor", factors)
        | summary("total_conversion_factor", factors.sum(1))
        | summary("frequency", np.array(frequencies))
        | summary("cumulative_share", factors.cumsum(1) / factors.sum(1)[:, None])
    )


def assert_every_variable(result, expected):
    assert set(result.data_vars) == set(expected)
    for name, value in expected.items():
        np.testing.assert_allclose(result[name], value, rtol=1e-9, err_msg=name)


def test_conversion_factors():
    assert_every_variable(HAULS.krill.conversion_factors(**OPTIONS), plain_conversion()[1])


def test_biomass_by_length():
    rows = [
        {"stratum": name, "transect": k, "NASC": z, "length": miles}
        for name, transects in TRANSECTS.items()
        for k, (z, miles) in enumerate(zip(*transects, strict=True))
    ]
    result = HAULS.krill.biomass_by_length(
        nasc=pd.DataFrame(rows), area=AREAS, target_strength_error=0.3, calibration_error=0.4, **OPTIONS
    )
    means, variances = np.zeros((2, 2))
    for k, (z, miles) in enumerate(TRANSECTS.values()):
        w, means[k] = np.array(miles) / np.mean(miles), np.average(z, weights=miles)
        variances[k] = sum(w**2 * (z - means[k]) ** 2) / (len(z) * (len(z) - 1))
    areas, counts = np.array([300, 100]), np.array([3, 4])
    parts = (areas / 400) ** 2 * variances
    mean, error, freedom = (
        areas @ means / 400,
        parts.sum() ** 0.5,
        parts.sum() ** 2 / sum(parts**2 / (counts - 1)),
    )

    factors, expected = plain_conversion()
    total = factors.sum(1)
    bias = 10 ** (np.r_[0, random(3).normal(0, 0.5, RESAMPLES)] / 10)
    nasc = (mean + error * np.r_[0, random(2).standard_t(freedom, RESAMPLES)]).clip(0)
    density = factors * (nasc * bias)[:, None]
    apart = random(4)
    scores = np.transpose([np.r_[0, apart.standard_t(n - 1, RESAMPLES)] for n in counts])
    by_stratum = (means + variances**0.5 * scores).clip(0) * (total * bias)[:, None]
    net_cv, half = total[1:].std(ddof=1) / total[0], stats.t.ppf(0.95, freedom) * error

    def joined(cv):
        return np.sqrt((1 + cv**2) * (1 + net_cv**2) * math.exp((0.05 * math.log(10)) ** 2) - 1)

    for name, values in {
        "density": density,
        "total_density": density.sum(1),
        "biomass": density * 400,
        "total_biomass": density.sum(1) * 400,
        "stratum_conversion_factor": np.transpose([total, total]),
        "stratum_density": by_stratum,
        "stratum_biomass": by_stratum * areas,
    }.items():
        expected |= summary(name, values)
    expected |= summary("biomass_net", factors * mean * 400, limits_only=True)
    expected |= summary("total_biomass_net", total * mean * 400, limits_only=True)
    expected |= {
        "total_biomass_transect_lower": (mean - half) * total[0] * 400,
        "total_biomass_transect_upper": (mean + half) * total[0] * 400,
        "nasc": mean,
        "nasc_error": error,
        "area": 400,
        "total_cv": joined(error / mean),
        "total_cv_net": net_cv,
        "total_cv_transect": error / mean,
        "stratum_cv": joined(variances**0.5 / means),
        "stratum_cv_net": net_cv,
        "stratum_cv_transect": variances**0.5 / means,
        "stratum_area": areas,
        "stratum_transects": counts,
        "stratum_hauls": 5,
        "stratum_nasc": means,
        "stratum_nasc_error": variances**0.5,
        "stratum_biomass_by_length": np.outer(means * areas, factors[0]),
    }
    assert_every_variable(result, expected)


def test_compare_hauls():
    def krill(hauls):
        return np.repeat(LENGTHS, COUNTS[list(hauls)].sum(0))

    def distance(first):
        return stats.ks_2samp(krill(first), krill(set(range(5)) - set(first)), method="asymp").statistic

    groups, observed = [krill([0, 1]), krill([2, 3, 4])], distance([0, 1])
    expected = {
        "statistic": observed,
        "p_value": np.mean([distance(pair) >= observed - 1e-12 for pair in combinations(range(5), 2)]),
        "p_value_independent": stats.kstwobign.sf(observed * math.sqrt(27 * 35 / 62)),
        "hauls": [2, 3],
        "krill": [27, 35],
        "mean_length": [group.mean() for group in groups],
        "cumulative_frequency": [[np.mean(group <= length) for length in LENGTHS] for group in groups],
    }
    assert_every_variable(HAULS.krill.compare_hauls(), expected)


def test_scale_to_catch():
    scaled = HAULS.krill.scale_to_catch(dict.fromkeys("ABCDE", 100), volume=20)
    assert_every_variable(scaled, {"count": COUNTS / COUNTS.sum(1)[:, None] * 5})
    assert scaled["measured"].values.tolist() == [12, 15, 17, 8, 10]


def test_the_errors_of_a_length_mass_fit(specimens):
    from scipy.optimize import curve_fit

    fit = kg.fit_length_mass(specimens)
    length, mass = specimens["length"].values, specimens["mass"].values
    fitted = fit.a * length**fit.b
    (a, b), covariance = curve_fit(
        lambda x, a, b: 1e-6 * a * x**b, length, mass, [4, 3.2], sigma=fitted**fit.power
    )
    errors = np.sqrt(np.diag(covariance))
    assert [fit.a, fit.b, fit.a_error, fit.b_error] == pytest.approx(
        [1e-6 * a, b, 1e-6 * errors[0], errors[1]], rel=1e-3
    )
    residuals = (mass - fitted) / fitted**fit.power
    assert fit.sigma == pytest.approx(math.sqrt(sum(residuals**2) / (len(mass) - 2)))
    # At the most likely power, the squared residuals do not follow the log of the fitted mass.
    assert np.corrcoef(residuals**2, np.log(fitted))[0, 1] == pytest.approx(0, abs=1e-6)
