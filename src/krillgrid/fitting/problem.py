"""This module fits a model's parameters together with every region's mixture, for many weightings at once."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from krillgrid.arrays import Flags, Floats, Indices
from krillgrid.cohort.plan.outputs import UNLIKE_OBSERVED
from krillgrid.errors import InputError
from krillgrid.fitting.free_parameters import Free
from krillgrid.fitting.least_squares import Minimum, minimise
from krillgrid.fitting.mixture import REACH, STEPS, TOLERANCE, Mixture, Slopes
from krillgrid.fitting.rate_tables import RateTable
from krillgrid.fitting.survey_cohorts import Cohorts, Modelled
from krillgrid.models import SeasonalGrowth
from krillgrid.models.published import siegel1987

# In mm of length. It is wide, since a parameter that moves the days of moults moves lengths in jumps.
_NUDGE = 0.2
# The seasonal law has no jumps, so a small step to one side gives its slopes with half the runs.
_SMOOTH_NUDGE = 1e-5
# A change of 1 in log survival counts as this many mm.
_SURVIVAL = 3.0
# A change in a measured growth rate counts as the length that it adds in this many days.
_SEASON = 90.0
_ROUNDS = 4
# Searches begin at lengths that are this many mm off the usual ones, in the youngest and in the oldest krill.
_OFFSETS = np.array([[0.0, 0], [-5, -5], [-5, 5], [5, -5], [5, 5]])
# Lengths do not tell ages. A minimum whose krill are unlike any observed must be so many times lower than
# one whose krill are believable to be preferred to it.
_HANDICAP = 1.5


class Weights(NamedTuple):
    """These say how much each region, each survey and each site of a table counts in each trial."""

    regions: Floats  # (trial, region)
    surveys: Sequence[Floats]  # for each region, (trial, survey)
    sites: Sequence[Floats]  # for each table of growth rates, (trial, site)

    def of_trials(self, rows: Indices) -> "Weights":
        """Return the weights of some trials."""
        return Weights(
            self.regions[rows], [each[rows] for each in self.surveys], [each[rows] for each in self.sites]
        )


class Problem:
    """This is the function that a fit minimises, with the search for its minimum.

    Its unknowns are the free parameters, in units that move lengths by about 1 mm, then each mixture's.
    """

    def __init__(
        self, cohorts: Cohorts, mixtures: Sequence[Mixture], tables: Sequence[RateTable], free: Free
    ) -> None:
        self.cohorts, self.mixtures, self.tables, self.free = cohorts, mixtures, tables, free
        # Beside tables, whose misfit is 1 − skill, a region counts by its own null so that all count alike.
        self.region_weights = np.array([1 / each.null if tables else 1 / len(mixtures) for each in mixtures])
        self.count = len(free.paths)
        ends = np.cumsum([self.count, *(mixture.size for mixture in mixtures)])
        self.parts = [np.arange(begin, end) for begin, end in pairwise(ends)]
        self._measure(free.start)

    def _measure(self, at: Floats) -> Flags:
        """Find each parameter's unit and whether it acts in jumps, and return which parameters do nothing.

        Steps of every size are tried, since a parameter's own size says little: it may be 0.
        """
        free, steps = self.free, np.logspace(-9, 3, 37)
        moves = np.multiply.outer([1, -1], steps)[..., None, None] * np.eye(self.count)
        trials = np.clip(at + moves, free.low, free.high).reshape(-1, self.count)
        trials = np.vstack([at, trials])
        found = list(zip(self.cohorts.modelled(trials), self.mixtures, strict=True))
        length, survival = np.dstack([np.array(each)[:, :, mixture.met.alive] for each, mixture in found])

        def change(values: Floats) -> Floats:
            rms = np.sqrt(((values[1:] - values[0]) ** 2).mean(axis=1))
            return np.asarray(np.nan_to_num(np.fmax(*rms.reshape(2, steps.size, self.count))))

        of_rates = np.zeros((steps.size, self.count))
        for table in self.tables:
            of_rates = np.maximum(of_rates, _SEASON * change(table.modelled(trials)))
        self.moves_rates: Flags = of_rates.max(axis=0) > 1e-6
        of_growth = np.maximum(change(length), of_rates)
        effect = np.hypot(of_growth, _SURVIVAL * change(_log(survival)))
        idle = effect.max(axis=0) < 1e-6
        # The unit is the smallest step that moves lengths by 1 mm, or by half of the most that any step does.
        rung = (effect >= np.minimum(1, effect.max(axis=0) / 2)).argmax(axis=0)
        wide, narrow = (effect[np.maximum(rung - less, 0), range(self.count)] for less in (0, 15))
        self.unit: Floats = np.where(idle, 1.0, steps[rung])
        # A smooth parameter still has an effect at a step 100,000 times smaller.
        self.jumpy: Flags = ~idle & (narrow < 1e-7 * wide)
        self._of_survival: Flags = of_growth.max(axis=0) == 0
        return np.asarray(idle)

    def values(self, x: Floats) -> Floats:
        """Return the free parameters of the unknowns `x`, in their own units."""
        return np.clip(x[:, : self.count] * self.unit, self.free.low, self.free.high)

    def beginnings(self) -> Floats:
        """Return the unknowns from which searches begin, each with mixtures that suit it.

        They are the starting model and those nearest to a range of believable lengths. A descent keeps
        each age on the mode that it first meets, so one beginning is not enough.
        """
        for _ in range(2):
            nearest, jumpy = self._near_usual_lengths(), self.jumpy
            # There the parameters may act quite otherwise than at the start.
            idle = self._measure(nearest[0])
            if (self.jumpy == jumpy).all():
                break
        if idle.any():
            raise InputError(
                f"{self.free.names[idle.argmax()]} changes neither the lengths nor the survival of "
                f"{self.cohorts.plan.model.name} on this forcing, so hauls say nothing of it. Leave it out, "
                "or start from other values."
            )
        values = np.vstack([self.free.start, nearest])
        own = [
            mixture.minima(modelled, mixture.even.repeat(len(values), 0)).x[:, 0]
            for mixture, modelled in zip(self.mixtures, self.cohorts.modelled(values), strict=True)
        ]
        return np.hstack([values / self.unit, *own])

    def _near_usual_lengths(self) -> Floats:
        """Return the parameters that come nearest to the usual lengths at age, moved by each of `_OFFSETS`.

        The usual lengths are Siegel's for *E. superba*, and otherwise the starting model's.
        """
        if np.isfinite(self.cohorts.departures(self.free.start[None])).any():
            usual = [siegel1987.CURVE.length(mixture.met.age) for mixture in self.mixtures]
        else:
            usual = [modelled.length[0] for modelled in self.cohorts.known(self.free.start)]
        alive = [mixture.met.alive for mixture in self.mixtures]
        lengths = np.concatenate([each[mask] for each, mask in zip(usual, alive, strict=True)])
        targets = lengths + [np.interp(lengths, [lengths.min(), lengths.max()], ends) for ends in _OFFSETS]

        def squares(x: Floats, which: Indices) -> tuple[Floats, Floats, Floats]:
            found = list(zip(self._with_slopes(x), alive, strict=True))
            miss = np.hstack([modelled.length[:, mask] for (modelled, _), mask in found]) - targets[which]
            change = np.dstack([slopes.length.swapaxes(1, 2)[:, :, mask] for (_, slopes), mask in found])
            gradient = (change @ miss[..., None])[..., 0]
            return (miss**2).sum(axis=1) / 2, gradient, change @ change.swapaxes(1, 2)

        start = np.tile(self.free.start / self.unit, (len(_OFFSETS), 1))
        low, high = (np.where(self.jumpy, start, end / self.unit) for end in (self.free.low, self.free.high))
        return self.values(minimise(squares, start, low, high, tolerance=1e-3, steps=40, reach=np.inf).x)

    def best(
        self, x: Floats, weights: Weights, starts: Sequence[Floats], solved: Callable[[float], object]
    ) -> Minimum:
        """Return the minima from every beginning in `x`, on (weighting, beginning), the best first."""
        trials, each = len(weights.regions), len(x)
        weights = weights.of_trials(np.arange(trials).repeat(each))
        # Lengths are settled first, or mortality would stand in for them. And a jump stops a descent, so the
        # unknowns that act smoothly get a turn alone, before and after.
        late = self.jumpy | self._of_survival
        turns = [late, np.zeros_like(late)] if late.any() else [late]
        if self.jumpy.any():
            turns.append(self.jumpy)
        x = np.tile(x, (trials, 1))
        for held in turns:
            # A joint fit is slow, so in its last turn a search stops when it has joined a better one.
            needless = partial(self.repeats, each=each) if self.tables and held is turns[-1] else None
            found = self._solve(
                x, weights, starts, held, needless, lambda count: solved(count / each / len(turns))
            )
            x = found.x
        departures = np.where(weights.regions > 0, self.cohorts.departures(self.values(found.x)), 0)
        value = found.value * np.where(departures.max(axis=1) > UNLIKE_OBSERVED, _HANDICAP, 1)
        order = np.argsort(value.reshape(trials, each)) + each * np.arange(trials)[:, None]
        return Minimum(found.x[order], value[order], found.converged[order])

    def repeats(self, x: Floats, value: Floats, each: int) -> Flags:
        """Tell which searches are within one unit of a better one, among `each` of the same weighting."""
        points, value = x[:, : self.count].reshape(-1, each, self.count), value.reshape(-1, each)
        near = np.abs(points[:, :, None] - points[:, None]).max(axis=-1) < 1
        rank = value.argsort(stable=True).argsort()
        return np.asarray((near & (rank[:, None] < rank[:, :, None])).any(axis=-1).ravel())

    def _solve(
        self,
        x: Floats,
        weights: Weights,
        starts: Sequence[Floats],
        held: Flags,
        needless: Callable[[Floats, Floats], Flags] | None,
        solved: Callable[[int], object],
    ) -> Minimum:
        """Descend with the `held` parameters fixed, and again wherever a mixture has a lower minimum."""
        low = np.concatenate([self.free.low / self.unit, *(mixture.low for mixture in self.mixtures)])
        high = np.concatenate([self.free.high / self.unit, *(mixture.high for mixture in self.mixtures)])
        low, high = (np.where(np.pad(held, (0, x.shape[1] - self.count)), x, end) for end in (low, high))
        result = Minimum(x.copy(), np.zeros(len(x)), np.zeros(len(x), bool))
        again = np.arange(len(x))
        for attempt in range(_ROUNDS):
            here = weights.of_trials(again)
            found = minimise(
                partial(self._objective, weights=here),
                result.x[again],
                low[again],
                high[again],
                tolerance=TOLERANCE,
                steps=STEPS,
                reach=REACH,
                solved=None if attempt else solved,
                needless=None if attempt else needless,
            )
            solved(0 if attempt else int((~found.converged).sum()))
            moved, kept = np.zeros(again.size, bool), np.flatnonzero(~np.isposinf(found.value))
            found.x[kept], moved[kept] = self._reseat(found.x[kept], here.of_trials(kept), starts)
            for whole, part in zip(result, (found.x, found.value, found.converged & ~moved), strict=True):
                whole[again] = part
            again = again[moved]
            if not again.size:
                break
        return result

    def _reseat(self, x: Floats, weights: Weights, starts: Sequence[Floats]) -> tuple[Floats, Flags]:
        """Return `x` with each mixture in its lowest minimum, and which trials have gained by that."""
        moved = np.zeros(len(x), bool)
        modelled = self.cohorts.modelled(self.values(x))
        for index, (mixture, part) in enumerate(zip(self.mixtures, self.parts, strict=True)):
            before = mixture.objective(x[:, part], modelled[index], weights.surveys[index])[0]
            others = np.tile(starts[index], (len(x), 1, 1))
            found = mixture.minima(
                modelled[index], weights.surveys[index], np.hstack([x[:, None, part], others])
            )
            x[:, part] = found.x[:, 0]
            moved |= (found.value[:, 0] < before * (1 - 1e-3) - 1e-9) & (weights.regions[:, index] > 0)
        return x, moved

    def _nudged(self, x: Floats) -> tuple[Floats, Callable[[Floats], tuple[Floats, Floats]]]:
        """Return the trials that finite differences need, all for one run.

        With them comes a function that turns any result of those trials into its values at `x`, and their
        slopes on (trial, parameter, ...).
        """
        count, values, steps = self.count, self.values(x)[:, None], np.diag(self.unit)
        ahead, behind = slice(1, 1 + count), slice(1 + count, None)
        if isinstance(self.cohorts.plan.model.growth, SeasonalGrowth):
            # At an upper bound the step goes downward.
            nudges = _SMOOTH_NUDGE * np.where(values + _SMOOTH_NUDGE * steps > self.free.high, -steps, steps)
            trials, behind = np.hstack([values, values + nudges]), slice(1)
        else:
            trials = values + _NUDGE * np.vstack([np.zeros(count), steps, -steps])
        trials = np.clip(trials, self.free.low, self.free.high)
        spans = np.einsum("tii->ti", trials[:, ahead] - trials[:, behind]) / self.unit

        def split(result: Floats) -> tuple[Floats, Floats]:
            result = result.reshape(len(x), -1, *result.shape[1:])
            return result[:, 0], ((result[:, ahead] - result[:, behind]).T / spans.T).T

        return trials.reshape(-1, count), split

    def _with_slopes(self, x: Floats) -> Iterator[tuple[Modelled, Slopes]]:
        """Yield each region's cohorts with their slopes."""
        trials, split = self._nudged(x)
        for modelled in self.cohorts.modelled(trials):
            length, of_length = split(modelled.length)
            slopes = (of_length, split(_log(modelled.survival))[1])
            yield (
                Modelled(length, modelled.survival[:: len(trials) // len(x)]),
                Slopes(*(np.ascontiguousarray(each.swapaxes(1, 2)) for each in slopes)),
            )

    def _objective(self, x: Floats, which: Indices, weights: Weights) -> tuple[Floats, Floats, Floats]:
        """Return the weighted misfit of the trials `which`, its gradient and its approximate Hessian."""
        value, gradient, hessian = np.zeros(len(x)), np.zeros(x.shape), np.zeros((*x.shape, x.shape[1]))
        for index, (modelled, slopes) in enumerate(self._with_slopes(x)):
            part = self.parts[index]
            own = self.mixtures[index].objective(x[:, part], modelled, weights.surveys[index][which], slopes)
            share, places = weights.regions[which, index], np.append(part, np.arange(self.count))
            value += share * own[0]
            gradient[:, places] += share[:, None] * own[1]
            hessian[:, places[:, None], places] += share[:, None, None] * own[2]
        trials, split = self._nudged(x)
        for table, sites in zip(self.tables, weights.sites, strict=True):
            if not sites[which].any():
                continue  # Only fits that leave this table out are still searching.
            own = table.objective(*split(table.modelled(trials)), sites[which])
            value += own[0]
            gradient[:, : self.count] += own[1]
            hessian[:, : self.count, : self.count] += own[2]
        return np.where(np.isfinite(gradient).all(axis=1), value, np.nan), gradient, hessian


def _log(survival: Floats) -> Floats:
    """Return the logarithm of survival, kept finite in empty slots."""
    return np.log(np.maximum(survival, 1e-100))
