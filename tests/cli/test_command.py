import re

import numpy as np
import pytest
from expected_warnings import RAW_CHLOROPHYLL
from synthetic import monthly_forcing

import krillgrid as kg
from krillgrid.cli import main


def test_demo_writes_a_cube_and_a_figure_once(tmp_path, capsys):
    assert main(["demo", "-o", str(tmp_path)]) == 0
    assert "340.2" in capsys.readouterr().out
    bpr = kg.open_result(tmp_path / "scotia_sea.zarr").bpr.sel(scenario="baseline", region="south_georgia")
    assert float(bpr.mean()) == pytest.approx(340.2, abs=0.05)
    assert (tmp_path / "scotia_sea.png").read_bytes().startswith(b"\x89PNG")
    assert main(["demo", "-o", str(tmp_path)]) == 1
    assert "--overwrite" in capsys.readouterr().err


def test_models_lists_every_name(capsys):
    assert main(["models"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()[1:]] == kg.models.names()


@pytest.fixture
def forcing_file(tmp_path):
    monthly_forcing().to_netcdf(tmp_path / "forcing.nc")
    return str(tmp_path / "forcing.nc")


def test_run_from_flags_and_from_toml_equals_the_library(forcing_file, tmp_path):
    expected = monthly_forcing().krill.bpr(food=0.5, max_age=4, scenarios=kg.scenarios(food_change=[0, -0.5]))
    flags = ["--food", "0.5", "--max-age", "4", "--food-change", "0", "-0.5"]
    assert main(["run", forcing_file, "-o", str(tmp_path / "a.zarr"), *flags]) == 0
    config = tmp_path / "run.toml"
    config.write_text(
        f"forcing = '{forcing_file}'\nfood = 0.5\nmax_age = 2\nfood_change = [0, -0.5]\ndaily = true"
    )
    assert main(["run", "--config", str(config), "-o", str(tmp_path / "b.zarr"), "--max-age", "4"]) == 0
    for name in ("a.zarr", "b.zarr"):
        np.testing.assert_array_equal(kg.open_result(tmp_path / name).bpr, expected)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("warmng = [1]", "Did you mean 'warming'"),
        ("overwrite = 'false'", "true or false"),
        ("model = 'x'", "siegel1987"),
        ("warming = true", "write a number, or a list"),
        ("max_age = [4, 5]", "write a number."),
        ("cohorts = '2001'", "a whole number"),
        ("max_age = 4\nmax-age = 5", "twice"),
        ("[scenarios]\nwarming = [1]", "section [scenarios]"),
        ("warming = [1", "not TOML"),
        ("region_label = 'name'", "without --regions"),
        ("regions = ['-62', '-42']", "NAME=WEST,EAST,SOUTH,NORTH"),
        ("units = ['temperature=furlong']", "--units 'temperature=degC'"),
        ("scheduler = 'nonsense://'", "No dask scheduler"),
    ],
)
def test_a_mistake_is_one_line_and_no_output(line, message, forcing_file, tmp_path, capsys):
    (tmp_path / "run.toml").write_text(line)
    assert (
        main(["run", forcing_file, "-o", str(tmp_path / "out.zarr"), "--config", str(tmp_path / "run.toml")])
        == 1
    )
    (error,) = capsys.readouterr().err.splitlines()
    assert message in error
    assert not (tmp_path / "out.zarr").exists()


@RAW_CHLOROPHYLL
def test_cures_are_given_as_flags(forcing_file, tmp_path, capsys):
    command = ["run", forcing_file, "-o", str(tmp_path / "out.zarr")]
    assert [main(command), main(command), main([*command, "--resume"])] == [0, 1, 0]
    assert "Pass --overwrite" in capsys.readouterr().err


def test_boxes_and_the_summary(tmp_path, capsys):
    ocean = kg.datasets.southern_ocean()
    ocean.to_netcdf(tmp_path / "ocean.nc")
    boxes = {"ross": (170, -160, -76, -66), "tiny": (-50.4, -50.2, -61, -60.5)}
    flags = [f"{name}={','.join(map(str, box))}" for name, box in boxes.items()]
    command = [
        "run",
        str(tmp_path / "ocean.nc"),
        "--food",
        "0.5",
        "--overwrite",
        "-o",
        str(tmp_path / "o.nc"),
    ]
    assert main([*command, "--regions", *flags, "--partial-cells"]) == 0
    expected = ocean.krill.regional_mean(boxes, partial_cells=True).krill.summary(food=0.5)
    with kg.open_result(tmp_path / "o.nc") as saved:
        np.testing.assert_allclose(saved.bpr, expected.bpr)
    summary = capsys.readouterr().out
    assert f"BPR is {expected.bpr.min().item():.4g} to {expected.bpr.max().item():.4g} mg\n" in summary
    assert f"{expected.extrapolated.mean().item():.1%} outside" in summary

    assert main([*command, "--box", "-62", "-42", "-66", "-59"]) == 0
    with kg.open_result(tmp_path / "o.nc") as saved:
        assert saved.bpr.shape == (1, 1, 4, 10)


def test_inspect_takes_the_settings_of_a_run(forcing_file, tmp_path, capsys):
    (tmp_path / "run.toml").write_text(f"forcing = '{forcing_file}'\noutput = 'x.zarr'\nuv_sensitivity = 0.1")
    assert main(["inspect", "--config", str(tmp_path / "run.toml"), "--max-age", "40"]) == 0
    assert "40 years" in capsys.readouterr().out


@pytest.mark.filterwarnings("default", "ignore:The law of .* was fitted in summer")
def test_run_on_a_scheduler_whose_workers_are_in_another_folder(forcing_file, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        monkeypatch.chdir(tmp_path)
        assert main(["run", "forcing.nc", "-o", "out.zarr", "--scheduler", cluster.scheduler_address]) == 0
        assert any(name.startswith("save") for name in cluster.scheduler.task_prefixes)
    np.testing.assert_array_equal(kg.open_result("out.zarr").bpr, monthly_forcing().krill.bpr())


@RAW_CHLOROPHYLL
def test_an_interrupted_run_says_how_to_go_on(forcing_file, monkeypatch, capsys):
    def interrupt(*args, **kwargs):
        raise KeyboardInterrupt

    monkeypatch.setattr("krillgrid.cli.run.save", interrupt)
    assert main(["run", forcing_file, "-o", "out.zarr"]) == 130
    assert "--resume" in capsys.readouterr().err


@pytest.mark.parametrize("command", ["demo", "inspect", "models", "reproduce", "run", "survey"])
def test_help_has_examples(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"examples:\n  krillgrid {command}" in capsys.readouterr().out


def test_a_season_of_several_models(forcing_file, tmp_path, capsys):
    season = ["--start", "11-01", "--days", "165", "--recruit-age", "1", "--recruit-length", "26"]
    models = ["atkinson2006", "bahlburg2021"]
    assert main(["run", "-o", str(tmp_path / "a.zarr"), *season, "--model", *models, forcing_file]) == 0
    said = capsys.readouterr().out
    assert said.count("Final length is") == 2
    assert "Departure" not in said
    shares = kg.open_result(tmp_path / "a.zarr").plausible.groupby("model").mean(...).sel(model=models).values
    assert re.findall(r"Plausible: (\d+%)", said) == [f"{share:.0%}" for share in shares]
    for name in models:
        options = {"start": "11-01", "days": 165, "recruit_age": 1, "recruit_length": 26}
        expected = monthly_forcing().krill.summary(model=name, **options).final_length
        np.testing.assert_array_equal(
            kg.open_result(tmp_path / "a.zarr").final_length.sel(model=name), expected
        )
    assert main(["inspect", forcing_file, *season, "--model", models[0], "--model", models[1]]) == 0
    assert capsys.readouterr().out.count("Cohorts that fit") == 2


def test_a_laws_state_is_in_the_daily_cube(forcing_file, tmp_path):
    flags = ["--daily", "--days", "20", "--zarr-format", "2"]
    assert main(["run", "--model", "fach2002", forcing_file, "-o", str(tmp_path / "a.zarr"), *flags]) == 0
    expected = monthly_forcing().krill.grow(model="fach2002", days=20).carbon
    np.testing.assert_array_equal(kg.open_result(tmp_path / "a.zarr").carbon, expected)
    assert (tmp_path / "a.zarr/.zgroup").exists()


def test_depth_can_be_added_and_axes_declared_in_utf16(tmp_path, capsys):
    sst = kg.datasets.southern_ocean().isel(depth=0, drop=True).krill.cut_to_box((-60, -54, -63, -58))
    sst.rename(month="step").drop_vars("step").to_netcdf(tmp_path / "sst.nc")
    settings = "model = 'wiedenmann2008-fitted'\nadd_depth = true\n[axes]\nstep = 'month'\n"
    (tmp_path / "run.toml").write_text(settings, encoding="utf-16")
    paths = [str(tmp_path / name) for name in ("sst.nc", "a.zarr", "run.toml")]
    assert main(["run", paths[0], "-o", paths[1], "--config", paths[2]]) == 0
    assert "0% of lives are above 10 mm" in capsys.readouterr().out
    expected = sst.krill.add_depth().krill.bpr(model="wiedenmann2008-fitted")
    np.testing.assert_allclose(kg.open_result(paths[1]).bpr, expected)


def test_the_reach_of_added_depth_can_be_set(tmp_path, capsys):
    sst = kg.datasets.southern_ocean().isel(depth=0, drop=True).krill.cut_to_box((-60, -54, -63, -58)) + 1
    sst.to_netcdf(tmp_path / "sst.nc")
    words = ["run", str(tmp_path / "sst.nc"), "-o", str(tmp_path / "a.zarr"), "--reach", "300"]
    assert main(words) == 1
    assert "--reach has no effect without --add-depth" in capsys.readouterr().err
    assert main([*words, "--add-depth", "--model", "wiedenmann2008-fitted"]) == 0
    deep, usual = (sst.krill.add_depth(reach=m).krill.bpr(model="wiedenmann2008-fitted") for m in (300, 100))
    assert not np.allclose(deep, usual, equal_nan=True)
    np.testing.assert_allclose(kg.open_result(tmp_path / "a.zarr").bpr, deep)
