"""This module holds what a plan tells each block of its run."""

from dataclasses import dataclass

from krillgrid.arrays import Floats
from krillgrid.kernels.law.code import LawCode
from krillgrid.model_calendar import Span, TimeAxis
from krillgrid.models import Model, UVModel


@dataclass(frozen=True)
class RunSetup:
    """Hold all that a block knows of its run beside the arrays."""

    model: Model
    law: LawCode | None  # as it was when the run was asked for
    inputs: tuple[str, ...] | None  # of the law; None if nothing grows
    varied: tuple[str, ...]  # the model's parameters that are arrays
    uv_model: UVModel
    axes: dict[str, TimeAxis]
    record: Span | None
    whole_lives: bool
    whole_tracks: bool
    has_depth: bool
    food_by_age: bool
    fills_food: bool
    ice_threshold: float | None
    selectivity: Floats
    factors: Floats  # (factor, scenario), and then the layer of each factor's field, or −1
    block_warnings: tuple[int, ...]  # those that each block checks for
