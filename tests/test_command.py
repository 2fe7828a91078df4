import pytest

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
