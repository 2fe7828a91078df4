"""Draw the pictures in docs/figures, which readers of the Markdown see.

python scripts/build_figures.py                  all of them
python scripts/build_figures.py --atlas FILE     and cut docs/data from ocean_atlas_subset.nc
"""

import argparse
import io
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from build_site import EXAMPLE, ROOT
from PIL import Image

import krillgrid as kg
from krillgrid.plot.style import COLOURS

FIGURES = ROOT / "docs/figures"
MODEL = "wiedenmann2008-fitted"
BLUE, RED, GREEN, *_ = COLOURS


def save(path: Path) -> None:
    """The current figure, in 256 colours to keep the repository small."""
    picture = io.BytesIO()
    plt.savefig(picture, dpi=130, bbox_inches="tight")
    plt.close("all")
    Image.open(picture).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def outputs_of_examples(page: Path) -> None:
    """A picture straight after an example is what that example draws."""
    examples, names = EXAMPLE.findall(page.read_text(encoding="utf-8")), {}
    while examples and not examples[-1][1]:
        examples.pop()
    for code, picture in examples:
        exec(code, names)
        if picture:
            save(page.parent / picture)


def cohorts() -> None:
    ax = plt.subplots(figsize=(8, 3.2), layout="constrained")[1]
    for year in range(1990, 2001):
        fits = year + 5 <= 2000
        ax.plot([year, year + 5], [1, 6], color=BLUE if fits else "0.7", linestyle="-" if fits else ":")
        ax.plot(year, 1, "o", color=BLUE if fits else "0.7")
    ax.plot([1992, 1997], [1, 6], color=RED, linewidth=3, marker="o", markevery=[0])
    ax.axvspan(1990, 2000, color="0.94", zorder=0)
    note = {"color": RED, "ha": "center"}
    ax.text(1992, 0.35, "cohort 1992, day 1", **note)
    ax.text(1997, 6.2, "day 1825", **note)
    ax.text(1990.1, 6.2, "ten years of forcing")
    ax.text(2000.1, 0.35, "these outlive it, and are not run", color="0.4", ha="center")
    ax.set(xlim=(1989.5, 2003), ylim=(0, 7), xlabel="1 January of", ylabel="Age (years)")
    ax.set_yticks([0, 1, 2, 3, 4, 5, 6], ["0", "recruit_age 1", "2", "3", "4", "5", "max_age 6"])
    save(FIGURES / "cohorts.png")


def habitat(place: xr.Dataset) -> None:
    left, right = plt.subplots(1, 2, figsize=(9, 3.3), layout="constrained")[1]
    water = place.temperature.transpose("depth", "month")
    mesh = left.pcolormesh(water.month, water.depth, water, cmap="Blues_r")
    plt.colorbar(mesh, label="Temperature (°C)")
    migration = kg.models.get(MODEL).migration
    for name, colour, style in (("day", RED, "-"), ("night", "black", "--")):
        middles = np.mean(getattr(migration, name), axis=1)
        left.stairs(middles, np.arange(0.5, 13), baseline=None, color=colour, ls=style, lw=2, label=name)
    left.set(ylim=(400, 0), xlabel="Month", ylabel="Depth (m)", title="Where krill are")
    left.legend(loc="lower left")
    for forcing, colour, label in ((place, RED, "with depth"), (place.isel(depth=0), BLUE, "surface alone")):
        met = forcing.krill.habitat_temperature(recruit_age=1, recruit_length=25, days=365).squeeze()
        right.plot(met.day, met, color=colour, label=label)
    right.set(xlabel="Day", ylabel="Temperature (°C)", title="What they meet")
    right.legend()
    save(FIGURES / "habitat.png")


def bpr(place: xr.Dataset) -> None:
    life = place.krill.simulate(model=MODEL).squeeze()
    age = 1 + (life.day - 1) / 365
    mass, alive, eaten = plt.subplots(1, 3, figsize=(9, 2.8), layout="constrained")[1]
    mass.plot(age, life.mass, color=BLUE)
    mass.set(title="Mass of one krill (mg)")
    alive.plot(age, life.survival, color=BLUE)
    alive.set(title="Share still alive")
    eaten.fill_between(age, life.bpr_daily, color=GREEN, linewidth=0)
    eaten.text(0.95, 0.85, f"area = BPR\n= {life.bpr.item():.0f} mg", ha="right", transform=eaten.transAxes)
    eaten.set(title="Eaten, per recruit (mg a day)")
    for ax in (mass, alive, eaten):
        ax.set(xlabel="Age (years)", ylim=(0, None))
    save(FIGURES / "bpr.png")


def averaging() -> None:
    """Two synthetic cells, and the one cell that is their mean."""

    def bpr_at(temperatures: np.ndarray) -> np.ndarray:
        column = np.repeat(temperatures[:, None], 2, axis=1)
        sea = xr.Dataset({"temperature": (("case", "depth"), column)}, {"depth": [0, 400]})
        return sea.krill.bpr(model=MODEL).values.ravel()

    ax = plt.subplots(figsize=(6.5, 3.3), layout="constrained")[1]
    temperatures, cells = np.linspace(-1.5, 3.5, 101), np.array([-1.0, 3.0])
    ax.plot(temperatures, bpr_at(temperatures), color="0.4")
    ax.plot(cells, bpr_at(cells), "o:", color=BLUE, label="two cells")
    ax.plot(1, bpr_at(cells).mean(), "s", color=BLUE, label="run, then average")
    ax.plot(1, bpr_at(cells.mean(keepdims=True)), "D", color=RED, label="average, then run")
    ax.set(xlabel="Constant temperature (°C)", ylabel="BPR (mg)")
    ax.legend()
    save(FIGURES / "averaging.png")


def cut_atlas(atlas: Path) -> None:
    """The south-west Atlantic, with the file's own names, axes and attributes."""
    with xr.open_dataset(atlas, decode_times=False) as whole:
        part = whole.sel(XAX_SUBSET=slice(280, 345), YAX_SUBSET=slice(-73, -47), ZAXLEVIT19=slice(0, 400))
        part.attrs["source"] = "NOAA World Ocean Atlas, subsampled by NOAA PMEL; cut to a box"
        encoding = {"TEMP": {"zlib": True, "complevel": 9}} | {n: {"_FillValue": None} for n in part.coords}
        part.to_netcdf(ROOT / "docs/data/ocean_atlas.nc", encoding=encoding)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--atlas", type=Path)
    if atlas := parser.parse_args().atlas:
        cut_atlas(atlas)
    # The examples read docs/data, and some write files of their own.
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        shutil.copytree(ROOT / "docs/data", "docs/data")
        for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))):
            outputs_of_examples(page)
    south_orkneys = kg.datasets.southern_ocean().sel(lat=-59.5, lon=-45.5)
    cohorts()
    habitat(south_orkneys)
    bpr(south_orkneys)
    averaging()
