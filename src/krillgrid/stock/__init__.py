"""Go from a recruit proportion to a catch limit, by CCAMLR's stock projection and decision rules."""

from krillgrid.stock.limit import catch_limit
from krillgrid.stock.parameters import Setup
from krillgrid.stock.projection import project
from krillgrid.stock.proportion import recruit_proportion
from krillgrid.stock.recruitment import fit_recruitment
from krillgrid.stock.rules import decide
from krillgrid.stock.setups import load_setup, presets

__all__ = [
    "Setup",
    "catch_limit",
    "decide",
    "fit_recruitment",
    "load_setup",
    "presets",
    "project",
    "recruit_proportion",
]
