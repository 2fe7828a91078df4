import ast
import re
import shutil
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import krillgrid as kg
from krillgrid.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", ROOT / "notebooks/README.md"]
PAGES += sorted(ROOT.glob("docs/*.md"))
CLUSTERS = ROOT / "docs/clusters.md"


def blocks(page, language="python"):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def has_content(result):
    """An example that gives only NaN, or an empty figure, teaches nothing."""
    if isinstance(result, xr.Dataset):
        return not result.data_vars or any(map(has_content, result.values()))
    if isinstance(result, xr.DataArray | pd.DataFrame | pd.Series):
        return bool(np.any(pd.notna(np.asarray(result))))
    return result.has_data() if isinstance(result, plt.Axes) else True


def execute(statement, filename, names):
    """Run one statement, and return its value or the values that it assigns."""
    if isinstance(statement, ast.Expr):
        return [eval(compile(ast.Expression(statement.value), filename, "eval"), names)]
    exec(compile(ast.Module([statement], []), filename, "exec"), names)
    targets = getattr(statement, "targets", [])
    return [names[target.id] for target in targets if isinstance(target, ast.Name)]


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p) and p != CLUSTERS], ids=lambda p: p.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "docs/data", "docs/data")
    names, source = {}, "\n".join(blocks(page))
    for statement in ast.parse(source).body:
        line = source.splitlines()[statement.end_lineno - 1]
        with pytest.warns(kg.KrillgridWarning) if "# warns" in line else nullcontext():
            results = execute(statement, page.name, names)
        for result in results:
            assert has_content(result), line
            # A comment that begins with a number states the result, to the digits shown.
            if stated := re.search(r"  # (-?\d+\.?(\d*))\b", line):
                got = np.asarray(result).item()
                assert got == pytest.approx(float(stated[1]), abs=0.5 * 10 ** -len(stated[2])), line
    plt.close("all")


def test_the_cluster_example_runs_as_a_script(tmp_path):
    (tmp_path / "job.py").write_text("\n".join(blocks(CLUSTERS)))
    subprocess.run([sys.executable, "job.py"], cwd=tmp_path, check=True, timeout=200)
    assert kg.open_result(tmp_path / "bpr.zarr").equals(kg.datasets.scotia_sea().krill.bpr())


def test_the_toml_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    kg.datasets.southern_ocean().to_netcdf("sst.nc")
    Path("run.toml").write_text(*blocks(ROOT / "docs/command.md", "toml"))
    assert main(["run", "--config", "run.toml"]) == 0
    assert kg.open_result("out.zarr").bpr.shape == (1, 6, 2)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(
                r"^#+ (.*)", (page.parent / target).read_text(encoding="utf-8"), re.MULTILINE
            )
            assert anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]


def test_the_citation_names_this_version():
    assert f"\nversion: {kg.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
