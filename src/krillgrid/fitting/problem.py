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
from krillgrid.fitting.survey_cohorts import Cohorts, Modelled
from krillgrid.models.published import siegel1987

# In mm of length. It is wide, since a parameter that moves the days of moults moves lengths in jumps.
_NUDGE = 0.2
# A change of 1 in log survival counts as this many mm.
_SURVIVAL = 3.0
_ROUNDS = 4
# Searches begin at lengths that are this many mm off the usual ones, in the youngest and in the oldest krill.
_OFFSETS = np.array([[0.0, 0], [-5, -5], [-5, 5], [5, -5], [5, 5]])
# Lengths do not tell ages. A minimum whose krill are unlike any observed must be so many times lower than
# one whose krill are believable to be preferred to it.
_HANDICAP = 1.5


class Weights(NamedTuple):
    """These say how much each region, and each survey within it, counts in each trial."""

    regions: Floats  # (trial, region)
    surveys: Sequence[Floats]  # for each region, (trial, survey)


class Problem:
    """This is the function that a fit minimises, with the search for its minimum.

    Its unknowns are the free parameters, in units that move lengths by about 1 mm, then each mixture's.
    """

    def __init__(self, cohorts: Cohorts, mixtures: Sequence[Mixture], free: Free) -> None:
        self.cohorts, self.mixtures, self.free = cohorts, mixtures, free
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
        found = list(zip(self.cohorts.modelled(np.vstack([at, trials])), self.mixtures, strict=True))
        length, survival = np.dstack([np.array(each)[:, :, mixture.met.alive] for each, mixture in found])

        def change(values: Floats) -> Floats:
            rms = np.sqrt(((values[1:] - values[0]) ** 2).mean(axis=1))
            return np.asarray(np.nan_to_num(np.fmax(*rms.reshape(2, steps.size, self.count))))

        effect = np.hypot(change(length), _SURVIVAL * change(_log(survival)))
        idle = effect.max(axis=0) < 1e-6
        # The unit is the smallest step that moves lengths by 1 mm, or by half of the most that any step does.
        rung = (effect >= np.minimum(1, effect.max(axis=0) / 2)).argmax(axis=0)
        wide, narrow = (effect[np.maximum(rung - less, 0), range(self.count)] for less in (0, 15))
        self.unit: Floats = np.where(idle, 1.0, steps[rung])
        # A smooth parameter still has an effect at a step 100,000 times smaller.
        self.jumpy: Flags = ~idle & (narrow < 1e-7 * wide)
        self._of_survival: Flags = change(length).max(axis=0) == 0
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
        weights = _take(weights, np.arange(trials).repeat(each))
        # Lengths are settled first, or mortality would stand in for them. And a jump stops a descent, so the
        # unknowns that act smoothly get a turn alone, before and after.
        late = self.jumpy | self._of_survival
        turns = [late, np.zeros_like(late)] if late.any() else [late]
        if self.jumpy.any():
            turns.append(self.jumpy)
        x = np.tile(x, (trials, 1))
        for held in turns:
            found = self._solve(x, weights, starts, held, lambda count: solved(count / each / len(turns)))
            x = found.x
        departures = np.where(weights.regions > 0, self.cohorts.departures(self.values(found.x)), 0)
        value = found.value * np.where(departures.max(axis=1) > UNLIKE_OBSERVED, _HANDICAP, 1)
        order = np.argsort(value.reshape(trials, each)) + each * np.arange(trials)[:, None]
        return Minimum(found.x[order], value[order], found.converged[order])

    def _solve(
        self,
        x: Floats,
        weights: Weights,
        starts: Sequence[Floats],
        held: Flags,
        solved: Callable[[int], object],
    ) -> Minimum:
        """Descend with the `held` parameters fixed, and again wherever a mixture has a lower minimum."""
        low = np.concatenate([self.free.low / self.unit, *(mixture.low for mixture in self.mixtures)])
        high = np.concatenate([self.free.high / self.unit, *(mixture.high for mixture in self.mixtures)])
        low, high = (np.where(np.pad(held, (0, x.shape[1] - self.count)), x, end) for end in (low, high))
        result = Minimum(x.copy(), np.zeros(len(x)), np.zeros(len(x), bool))
        again = np.arange(len(x))
        for attempt in range(_ROUNDS):
            here = _take(weights, again)
            found = minimise(
                partial(self._objective, weights=here),
                result.x[again],
                low[again],
                high[again],
                tolerance=TOLERANCE,
                steps=STEPS,
                reach=REACH,
                solved=None if attempt else solved,
            )
            solved(0 if attempt else int((~found.converged).sum()))
            moved = self._reseat(found.x, here, starts)
            for whole, part in zip(result, (found.x, found.value, found.converged & ~moved), strict=True):
                whole[again] = part
            again = again[moved]
            if not again.size:
                break
        return result

    def _reseat(self, x: Floats, weights: Weights, starts: Sequence[Floats]) -> Flags:
        """Move each mixture in `x` to its lowest minimum, and return which trials have gained by it."""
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
        return moved

    def _with_slopes(self, x: Floats) -> Iterator[tuple[Modelled, Slopes]]:
        """Yield each region's cohorts with their slopes, which are central differences from one run."""
        count = self.count
        nudges = _NUDGE * self.unit * np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])
        trials = np.clip(self.values(x)[:, None] + nudges, self.free.low, self.free.high)
        spans = np.einsum("tii->ti", trials[:, 1 : 1 + count] - trials[:, 1 + count :]) / self.unit

        def slope(array: Floats) -> Floats:
            change = (array[:, 1 : 1 + count] - array[:, 1 + count :]) / spans[..., None, None]
            return np.ascontiguousarray(change.swapaxes(1, 2))

        for modelled in self.cohorts.modelled(trials.reshape(-1, count)):
            length, survival = (array.reshape(len(x), -1, *array.shape[1:]) for array in modelled)
            yield Modelled(length[:, 0], survival[:, 0]), Slopes(slope(length), slope(_log(survival)))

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
        return np.where(np.isfinite(gradient).all(axis=1), value, np.nan), gradient, hessian


def _log(survival: Floats) -> Floats:
    """Return the logarithm of survival, kept finite in empty slots."""
    return np.log(np.maximum(survival, 1e-100))


def _take(weights: Weights, rows: Indices) -> Weights:
    """Return the weights of some trials."""
    return Weights(weights.regions[rows], [each[rows] for each in weights.surveys])
