"""These formulas find which of the shared rows a cohort reads at its age."""

from krillgrid.kernels.compile import formula
from krillgrid.kernels.layout import Forcing, Life, Terms, Timeline


@formula
def months_old(timeline: Timeline, life: Life, segment: int) -> int:
    """Return the cohort's age in whole months during a segment."""
    early = 1 if timeline.day_of_month[segment] < life.birth_day else 0
    return timeline.month_number[segment] - life.birth_month - early  # type: ignore[no-any-return]


@formula
def rows_at(forcing: Forcing, terms: Terms, life: Life, segment: int) -> tuple[int, int]:
    """Return the cohort's habitat in a segment (1 past age 0, if there is depth) and its row of food."""
    months = months_old(forcing.timeline, life, segment)
    older = terms.temperature.shape[0] - 1 if months >= 12 else 0
    return older, (min(months, forcing.food.step.size - 1) if forcing.food_by_age else segment)


@formula
def days_of(timeline: Timeline, life: Life, segment: int) -> tuple[int, int]:
    """Return the segment's first day and the day after its last, counted from the cohort's day 1."""
    return timeline.start[segment] - life.begin, timeline.start[segment + 1] - life.begin
