import numpy as np
import pytest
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
