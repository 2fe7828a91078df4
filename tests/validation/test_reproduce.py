import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from krillgrid.cli import main
from krillgrid.validation import ON_DATA, compare_all

PAGE = Path(__file__).parents[2] / "docs/validation.md"
TOMS_ROW = "| Survival to day 1650"


def sections(path):
    """The papers' sections, which need no other files."""
    text = path.read_text(encoding="utf-8").partition(f"\n## {ON_DATA[0].TITLE}")[0]
    return text[text.index("\n## ") :].splitlines()


def test_the_manual_holds_what_the_command_computes(tmp_path, capsys):
    assert main(["reproduce", "-o", str(tmp_path)]) == 0
    for written, manual in zip(sections(tmp_path / "validation.md"), sections(PAGE), strict=True):
        if manual.startswith(TOMS_ROW):
            assert "not computed" in written
        else:
            assert written == manual, "run scripts/build_docs.py"

    table = pd.read_csv(tmp_path / "validation.csv", keep_default_na=False).set_index("quantity")
    assert len(table) == sum(line.startswith("| ") for line in sections(PAGE)) - 5
    assert table.ours["BPR, Peninsula: lowest, mean, highest (mg)"] == "115.1, 169.2, 204.3"
    unexplained = table[(table.published != table.ours) & (table.reason == "")]
    # That section gives one reason for all its rows.
    assert set(unexplained.paper) == {"Wiedenmann et al. 2008"}

    figures = sorted(tmp_path.glob("*.png"))
    assert len(figures) == 16
    assert all(figure.read_bytes().startswith(b"\x89PNG") for figure in figures)
    assert main(["reproduce", "-o", str(tmp_path)]) == 1
    assert "--overwrite" in capsys.readouterr().err


def test_the_toms_cohorts(reference_data, tmp_path, monkeypatch):
    def with_uv_figures_only(*folders):
        return [
            each if "Mangel" in each.paper else replace(each, figures={}) for each in compare_all(*folders)
        ]

    # The test above draws the other papers' figures, which are most of the command's work.
    monkeypatch.setattr("krillgrid.cli.reproduce.compare_all", with_uv_figures_only)
    assert main(["reproduce", "-o", str(tmp_path), "--toms", str(reference_data / "uv")]) == 0
    assert sections(tmp_path / "validation.md") == sections(PAGE)


def test_too_few_toms_grids_are_refused(reference_data, tmp_path, capsys):
    for grid in (reference_data / "uv").glob("*.txt"):
        shutil.copy(grid, tmp_path)
    assert main(["reproduce", "-o", str(tmp_path / "out"), "--toms", str(tmp_path)]) == 1
    assert "lacks 163 of the months" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["absent", ""])
def test_a_wrong_toms_folder_is_one_line(name, tmp_path, capsys):
    assert main(["reproduce", "-o", str(tmp_path / "out"), "--toms", str(tmp_path / name)]) == 1
    (error,) = capsys.readouterr().err.splitlines()
    assert str(tmp_path) in error
    assert not (tmp_path / "out").exists()
