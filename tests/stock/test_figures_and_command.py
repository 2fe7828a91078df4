import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import krillgrid as kg
from krillgrid import stock
from krillgrid.cli import main
from krillgrid.plot.stock import decision_rules, spawning_biomass

GAMMAS = ["--gammas", "0:0.4:0.04", "--runs", "60", "--seed", "1"]


def test_the_figures_draw_the_result():
    runs = stock.project(gammas=[0.2, 0, 0.05], runs=60, seed=1)
    ax = spawning_biomass(runs, ax=Figure().add_subplot())
    assert ax.get_legend_handles_labels()[1] == ["γ = 0", "γ = 0.05"]
    np.testing.assert_allclose(ax.lines[1].get_ydata(), (runs.ssb / runs.ssb0).sel(gamma=0.05).median("run"))
    ax = decision_rules(runs, ax=Figure().add_subplot())
    np.testing.assert_allclose(ax.lines[0].get_ydata(), runs.escapement.sortby("gamma"))
    assert ax.lines[1].get_xydata().tolist() == [[stock.decide(runs).gamma_2_interpolated, 0.75]]
    with pytest.raises(kg.InputError, match=r"nearest is 0\.05"):
        spawning_biomass(runs, 0.06)


def test_the_command(tmp_path, capsys):
    arguments = ["stock", "48.1-2022", *GAMMAS, "--biomass", "1e7", "--interpolated", "-o", str(tmp_path)]
    assert main(arguments) == 0
    expected = stock.decide(stock.project("48.1-2022", np.arange(11) / 25, runs=60, seed=1))
    printed = capsys.readouterr().out
    assert printed.isascii()
    assert "reconstruction" in printed
    assert f"{float(expected.gamma_interpolated) * 1e7:,.0f} t a year" in printed
    assert pd.read_csv(tmp_path / "decision.csv").gamma_2.item() == expected.gamma_2
    with kg.open_result(tmp_path / "runs.nc") as saved:
        assert stock.decide(saved).compute().equals(expected)
    assert len(list(tmp_path.glob("*.png"))) == 2
    assert main(arguments) == 1
    assert "--overwrite" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore:The law of .* was fitted in summer")
def test_the_command_on_forcing(tmp_path, capsys):
    kg.datasets.scotia_sea().to_netcdf(tmp_path / "sea.nc")
    forcing = ["--forcing", str(tmp_path / "sea.nc"), "--warming", "0", "1", "--years", "5"]
    assert main(["stock", "48.1-2021", *GAMMAS, *forcing]) == 1
    assert "--extend 'food'" in capsys.readouterr().err
    assert (
        main(["stock", "48.1-2021", *GAMMAS, *forcing, "--food", "chlorophyll", "-o", str(tmp_path / "out")])
        == 0
    )
    printed = capsys.readouterr().out
    assert "extends CCAMLR's method" in printed
    assert "precautionary" in printed
    table = pd.read_csv(tmp_path / "out/decision.csv")
    assert len(table) == 8
    assert table.note.str.contains("growth alone").all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["48.2"], "48.1-2021"),
        (["48.1-2021", "--warming", "1"], "without --forcing"),
        (["48.1-2021", "--gammas", "0:1"], "FIRST:LAST:STEP"),
        (["48.1-2021", "--biomass", "19 Mt"], "give tonnes"),
    ],
)
def test_a_mistake_is_one_line(arguments, message, capsys):
    assert main(["stock", *arguments]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_a_second_time_axis_is_not_taken_for_a_grid(tmp_path, capsys):
    sst = kg.datasets.scotia_sea()[["temperature"]].sel(region=["south_georgia"])
    days = pd.date_range("1970-01-01", "2004-12-31", freq="8D")
    food = pd.Series(0.5, days.rename("time"), name="chlorophyll").to_xarray()
    sst.to_netcdf(tmp_path / "sst.nc")
    food.to_netcdf(tmp_path / "chl.nc")
    files = [str(tmp_path / name) for name in ("sst.nc", "chl.nc")]
    options = ["--model", "wiedenmann2008-fitted", "--years", "3", *GAMMAS]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "γ is NaN")
        assert main(["stock", "48.1-2021", "--forcing", *files, *options]) == 0
    assert "south_georgia" in capsys.readouterr().out


def test_a_lazy_decision_says_why_it_is_nan():
    decision = stock.decide(stock.project(gammas=[0.01], runs=60, seed=1).chunk())
    with pytest.warns(kg.KrillgridWarning, match="give larger gammas"):
        assert decision.gamma.compute().isnull()


def test_a_survey_goes_from_one_command_to_the_other(tmp_path, capsys):
    hauls, table, whole = (str(tmp_path / name) for name in ("hauls.csv", "survey.csv", "survey.nc"))
    pd.DataFrame({"haul": ["A", "B", "C"], "40": [9, 2, 5], "41": [1, 8, 5]}).to_csv(hauls, index=False)
    for output in (table, whole):
        assert main(["survey", hauls, "--nasc", "20", "--area", "1000", "-o", output, "--overwrite"]) == 0
    assert main(["stock", "48.1-2021", *GAMMAS, "--biomass", table]) == 1
    assert "-o survey.nc" in capsys.readouterr().err
    assert main(["stock", "48.1-2021", *GAMMAS, "--biomass", whole]) == 0
    assert f"of {pd.read_csv(table).biomass_t.sum():,.0f} t" in capsys.readouterr().out


def test_the_figures_mark_the_decided_gamma():
    runs = stock.project(gammas=[0, 0.05, 0.2], runs=60, seed=1)
    decision = stock.decide(runs)
    for name, how in (("gamma", "on the grid"), ("gamma_interpolated", "interpolated")):
        ax = decision_rules(runs, interpolated=name != "gamma", ax=Figure().add_subplot())
        assert ax.get_title("left") == f"Decided: γ = {decision[name].item():.3g}, {how}"
        assert [decision[name].item()] * 2 in [list(line.get_xdata()) for line in ax.lines]
    assert (
        spawning_biomass(runs, ax=Figure().add_subplot()).get_title("left")
        == "Decided: γ = 0.05, on the grid"
    )
    for draw in (decision_rules, spawning_biomass):
        assert draw(runs.sel(gamma=[0, 0.05]), ax=Figure().add_subplot()).get_title("left").startswith("No γ")


def test_the_command_goes_from_hauls_to_a_setup(tmp_path, capsys):
    recruits = np.array([45, 60, 50, 70, 55, 40])
    table = pd.DataFrame({"haul": range(6), "year": range(2001, 2007), "36": recruits, "37": 100 - recruits})
    table.to_csv(tmp_path / "hauls.csv", index=False)
    arguments = ["stock", "48.1-2021", *GAMMAS, "--hauls", str(tmp_path / "hauls.csv")]
    assert main(arguments) == 1
    assert "needs --max-length" in capsys.readouterr().err
    assert main([*arguments, "--max-length", "36", "-o", str(tmp_path)]) == 0
    assert "0.533, SD 0.108, in 6 surveys" in capsys.readouterr().out
    np.testing.assert_allclose(pd.read_csv(tmp_path / "recruit_proportion.csv").proportion, recruits / 100)
    with kg.open_result(tmp_path / "runs.nc") as saved:
        assert stock.load_setup(tmp_path / "setup_from_hauls.toml") == stock.load_setup(saved)
