import numpy as np
import pandas as pd
import pytest

import krillgrid as kg
from krillgrid import stock
from krillgrid.survey.scaling import scale_to_catch

AREAS = {"EI": 43_865, "JI": 18_151, "SA": 24_479, "WA": 38_524}


@pytest.fixture
def hauls():
    table = {"haul": [*"ABCDE"], "year": [1, 1, 1, 2, 2], "stratum": [*"nnsns"]}
    return kg.read_hauls(pd.DataFrame(table | {"36": [8, 0, 1, 3, 5], "37": [2, 0, 9, 1, 5]}))


def test_strata_weigh_by_area_and_empty_hauls_count(hauls):
    result = stock.recruit_proportion(hauls, 36, area={"n": 2, "S": 1})
    expected = [(2 * 4 + 1) / (2 * 5 + 10), (2 * 3 + 5) / (2 * 4 + 10)]
    np.testing.assert_allclose(result.proportion, expected)
    assert result.weights == "measured krill, by stratum area"
    setup = stock.load_setup("48.1-2021", recruitment=result)
    assert (setup.recruit_mean, setup.recruit_sd, setup.surveys) == (
        np.mean(expected),
        np.std(expected, ddof=1),
        2,
    )
    assert "up to 36 mm" in setup.note
    with pytest.raises(kg.InputError, match="two surveys"):
        stock.load_setup("48.1-2021", recruitment=result.sel(survey=[1]))


def test_what_could_change_the_result_is_named(hauls):
    with pytest.warns(kg.KrillgridWarning, match="pooled across 'stratum'"):
        stock.recruit_proportion(hauls, 36)
    with pytest.warns(kg.KrillgridWarning, match=r"\[9\] caught no krill"):
        result = stock.recruit_proportion(
            hauls.drop_vars("stratum").assign_coords(year=("haul", [1, 9, 1, 2, 2])), 36
        )
    assert result.surveys == 2


def test_a_wide_class_is_not_cut():
    table = pd.DataFrame({"haul": [*"AB"], "year": [1, 2], "31-35": [1, 2], "36-40": [3, 2], "41-45": [0, 1]})
    assert stock.recruit_proportion(kg.read_hauls(table), 35).proportion.values.tolist() == [0.25, 0.4]
    for length in (36, 38, 39):
        with pytest.raises(kg.InputError, match=r"class of 35\.5 to 40\.5"):
            stock.recruit_proportion(kg.read_hauls(table), length)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"max_length": 3.6}, "36 to 37 mm long"),
        ({"survey": "cruise"}, "survey="),
        ({"area": {"n": 1}}, "no 's'"),
        ({"area": 100}, "mapping"),
    ],
)
def test_bad_input(hauls, keywords, message):
    with pytest.raises(kg.InputError, match=message):
        stock.recruit_proportion(hauls, **{"max_length": 36} | keywords)


@pytest.mark.filterwarnings("ignore:The catch is less", "ignore:The hauls of each survey are pooled")
def test_the_amlr_surveys(reference_data):
    hauls = kg.read_hauls(reference_data / "survey/amlr_lengths_1991-2011.csv")
    hauls = hauls.sel(haul=hauls.year > 1991)
    caught = scale_to_catch(hauls, reference_data / "stock/amlr_haul_catch.csv")
    for given, keywords, expected in [
        (hauls, {"max_length": 35}, (0.553666, 0.217829, 0.168879)),
        (hauls, {"max_length": 35, "weights": "haul"}, (0.454982, 0.204059, 0.148770)),
        (hauls, {"max_length": 36, "area": AREAS}, (0.630159, 0.257945, 0.188664)),
        (caught, {"max_length": 36, "area": AREAS}, (0.883659, 0.376815, 0.266074)),
    ]:
        result = stock.recruit_proportion(given, **keywords)
        ours = [result.proportion.sel(survey=2002), result.recruit_mean, result.recruit_sd]
        np.testing.assert_allclose(ours, expected, atol=5e-7)
    setup = stock.load_setup("48.1-2022", recruitment=result.sel(survey=[1997, *range(2002, 2012)]))
    assert (setup.recruit_mean, setup.recruit_sd) == pytest.approx((0.502211, 0.249873), abs=5e-7)
    assert result.weights == "numbers caught, by stratum area"


def new_year_hauls():
    """Each summer has a haul in December and one in January, with true shares of 0.2, 0.8, 0.2 and 0.8."""
    dates = pd.to_datetime([day for y in range(2000, 2004) for day in (f"{y}-12-28", f"{y + 1}-01-03")])
    n = np.repeat([20, 80, 20, 80], 2)
    return pd.DataFrame(
        {"haul": range(8), "date": dates, "year": dates.year, "month": dates.month, "35": n, "36": 100 - n}
    )


@pytest.mark.parametrize("lacking", ["date", "month"])
def test_a_summer_is_not_split_in_silence(lacking):
    hauls = kg.read_hauls(new_year_hauls().drop(columns=lacking))
    with pytest.warns(kg.KrillgridWarning, match="split 4 of the summers.*survey='season'"):
        assert stock.recruit_proportion(hauls, 35).surveys == 5
    whole = stock.recruit_proportion(hauls, 35, survey="season").proportion.to_series().to_dict()
    assert whole == pytest.approx({2001: 0.2, 2002: 0.8, 2003: 0.2, 2004: 0.8})


def test_dates_alone_give_seasons():
    table = new_year_hauls().drop(columns=["year", "month"])
    for given in (table, table.assign(year=np.repeat(range(2001, 2005), 2))):
        result = stock.recruit_proportion(kg.read_hauls(given), 35)
        assert result.proportion.values.tolist() == [0.2, 0.8, 0.2, 0.8]
        assert result.survey.values.tolist() == [2001, 2002, 2003, 2004]
    with pytest.raises(kg.InputError, match="1 of the hauls have no date"):
        stock.recruit_proportion(kg.read_hauls(table.assign(date=table["date"].shift())), 35)
    with pytest.warns(kg.KrillgridWarning, match="June and July"):
        stock.recruit_proportion(kg.read_hauls(table.assign(date=table["date"] + pd.Timedelta(days=181))), 35)


def test_surveys_of_one_stratum_each_are_not_pooled_across_strata():
    table = pd.DataFrame(
        {"haul": [*"AB"], "year": [2001, 2002], "stratum": [*"NS"], "36": [6, 2], "37": [4, 8]}
    )
    assert kg.stock.recruit_proportion(kg.read_hauls(table), 36)["proportion"].values.tolist() == [0.6, 0.2]
