"""Which truncated solvers to train: the likeliest shapes at each price, and a bisection over the price."""

import math
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from ...solver.layer import Layer
from ...solver.method import Method, Predictor
from ...solver.truncated.form import TruncatedForm
from ...trainer.closed_loop import LoopFit
from ..cap import floor_of
from ..sizes import Sizes
from .contest import Contest, Entry
from .grading import shortfall
from .truncated import Shape, TruncatedDesigns

_ROWS = (4, 8, 12, 16, 24, 32, 48, 64, 96)
_WIDTHS = (8, 16, 24, 32, 48, 64)
_MOST_ITERATIONS, _AMPLE = 24, 30
_NETWORK_SHARE, _WIDE_SHARE = 0.6, 0.85
"""Of what a price leaves once the rows are read, the most that a network may take."""
_LEAST_STEP, _FIRST_STEP, _STRIDE = 500, 2200, 2.2
"""In instructions beyond the clipped law's, where the bisection ends and begins. It climbs by the factor."""
_CLOSE = 1.2
_MOST_EFFORT, _PERSISTENCE = 80.0, 0.3
"""About seconds, but counted from the shapes so that training repeats. With none good, this share more."""
_LONGER = ((2.2, 3), (1.4, 4), (1.1, 4))
"""With a shortfall under the first of a pair, a fit goes on for so many times its length."""
_STRIVERS, _LONGEST, _PARINGS = 2, 14, 2
_NEAR = 1.5
_CHECK_SHARE = 1.1
"""The check that can say "solved" is kept if it raises the least cap by no more than this factor."""


class Ladder:
    def __init__(self, designs: TruncatedDesigns, contest: Contest) -> None:
        self._designs, self._contest, self._state = designs, contest, designs.state
        self._fits: dict[Shape, tuple[LoopFit, Entry, int]] = {}
        self._line, self._promise = cache(self._priced), cache(self._untrained_shortfall)
        self._troubles = lru_cache(2)(lambda entry: designs.with_troubles(entry.method))
        self._effort = 0.0
        self.clipped = self._enter(designs.clipped)

    def descend(self, least: int) -> None:
        """Seeks the cheapest good solver. least: a cap that is known to be too small."""
        base = self.clipped.cap
        low = float(max(least - base, _LEAST_STEP))
        step = max(_FIRST_STEP, _STRIDE * low)
        while (high := self._contest.least_good - base) > _CLOSE * low and low < self._dearest:
            if self._effort > _MOST_EFFORT * (1 + _PERSISTENCE * math.isinf(high)):
                break
            step = min(step, math.sqrt(low * high))
            low = low if self.attempt(int(base + step)) else step
            step = max(_STRIDE * step, self._safe_bet - base)
        self._pare()

    def _pare(self) -> None:
        """If all that is cheaper than the good one had fewer rows, it may have failed for that alone.

        So this bisects over the iterations, on the good one's rows.
        """
        best, options = self._contest.least_good, self._state.options
        good = [shape.rows for shape, (_, entry, _) in self._fits.items() if entry is self._contest.cheapest]
        cheaper = [shape.rows for shape, (_, entry, _) in self._fits.items() if entry.cap < best]
        if options.iterations or not (good and cheaper and max(cheaper) < good[0]):
            return
        dearest = self._filling(int(best / _CLOSE), good[0], (options.hidden or (0,))[:1], _NETWORK_SHARE)
        if not dearest:
            return
        low, high = 1, dearest.iterations
        for _ in range(_PARINGS):
            if low > high:
                break
            shape = replace(dearest, iterations=(low + high) // 2)
            if self.fitted(shape).is_good or self.longer(shape):
                high = shape.iterations - 1
            else:
                low = shape.iterations + 1

    def attempt(self, cap: int) -> bool:
        """Whether it finds a good solver within the cap."""
        shapes = self._shapes_within(cap)
        for shape in shapes:
            if self.fitted(shape).is_good:
                return True
        return bool(shapes) and self.longer(min(shapes, key=lambda each: self.fitted(each).shortfall))

    def strive(self, cap: int) -> None:
        """Gives long training to the best shapes within a cap at which none is good yet."""
        shapes = self._shapes_within(cap)
        if shapes and shapes[0].hidden and self._state.options.hidden is None:
            # Given time, a wide network can stand in for rows.
            fewer = [rows for rows in self._row_counts if rows < shapes[0].rows][-1:]
            shapes += [shape for rows in fewer if (shape := self._filling(cap, rows, _WIDTHS, _WIDE_SHARE))]
        for shape in sorted(shapes, key=lambda each: self.fitted(each).distance)[:_STRIVERS]:
            if self._contest.least_good > cap:
                self._train(shape, _LONGEST // (1 + 4 * self._state.options.brief))

    def fitted(self, shape: Shape) -> Entry:
        if shape not in self._fits:
            # What is hard for one solver is mostly hard for the next.
            fit, best = self._designs.fit(shape), self._best
            self._fits[shape] = fit, self._enter(fit.run(1, self._troubles(best))), 0
            self._effort += 3 + shape.iterations / 4 + _effort(self._fits[shape][1])
        return self._fits[shape][1]

    def longer(self, shape: Shape) -> bool:
        """Whether it is good, once it has had as much training as it deserves."""
        for bar, length in _LONGER[self._fits[shape][2] :]:
            entry = self.fitted(shape)
            if entry.is_good or entry.shortfall > (bar if self._are_enough(shape.rows) else min(bar, _NEAR)):
                break
            self._train(shape, length)
        return self.fitted(shape).is_good

    def _train(self, shape: Shape, length: int) -> None:
        fit, entry, rounds = self._fits[shape]
        self._fits[shape] = fit, self._enter(fit.run(length, self._troubles(entry))), rounds + 1
        self._effort += 2 + length * _effort(entry)

    def _enter(self, method: Method) -> Entry:
        state, cap = self._state, floor_of(self._state, method)
        assert isinstance(method.form, TruncatedForm)
        checked = replace(method, form=replace(method.form, check=self._designs.check))
        if (dearer := floor_of(state, checked)) <= (state.options.cap or _CHECK_SHARE * cap):
            method, cap = (checked, dearer) if state.fits(checked) else (method, cap)
        return self._contest.enter(method.stopped(max_instructions=cap))

    @property
    def smallest(self) -> Sizes:
        """Of a solver that iterates."""
        return self._state.sizes(self._designs.untrained(Shape(min(self._row_counts, default=0), 1)))

    @property
    def _best(self) -> Entry:
        return min((self.clipped, *(entry for _, entry, _ in self._fits.values())), key=lambda e: e.shortfall)

    @property
    def _row_counts(self) -> list[int]:
        return sorted({min(rows, self._designs.binding) for rows in _ROWS} - {0})

    @property
    def _dearest(self) -> float:
        """About the most that any shape takes."""
        lines = [self._line(rows, 0) for rows in self._row_counts]
        return max((fixed + _MOST_ITERATIONS * each for fixed, each in lines if fixed < math.inf), default=0)

    @property
    def _safe_bet(self) -> float:
        """The price of two iterations on enough rows. It is tried once a cheap guess has failed."""
        fixed, each = self._line(min(filter(self._are_enough, self._row_counts)), 0)
        return fixed + 2 * each + 1 if fixed < math.inf else 0.0

    def _shapes_within(self, cap: int) -> list[Shape]:
        """The likeliest with a network and the likeliest with none, each with as many iterations as fit."""
        options, found = self._state.options, []
        styles = [_WIDTHS, (0,)] if options.hidden is None else [options.hidden[:1] or (0,)]
        for widths in styles:
            counts = [rows for rows in self._row_counts if any(widths) or self._are_enough(rows)]
            shapes = [self._filling(cap, rows, widths, _NETWORK_SHARE) for rows in counts]
            if fitting := [shape for shape in shapes if shape]:
                found.append(min(fitting, key=self._forecast))
        return found

    def _filling(self, cap: int, rows: int, widths: tuple[int, ...], share: float) -> Shape | None:
        given, bare = self._state.options.iterations, self._line(rows, 0)[0]
        for width in widths[::-1]:
            fixed, each = self._line(rows, width)
            is_modest = len(widths) == 1 or fixed - bare <= share * (cap - bare)
            if is_modest and fixed + (given or 0) * each <= cap:
                return Shape(rows, given or min(int((cap - fixed) // each), _MOST_ITERATIONS), width)
        return None

    def _are_enough(self, rows: int) -> bool:
        """Whether so many would do about as well as any, given all the iterations that they need."""
        best = min(self._promise(count, _AMPLE) for count in self._row_counts)
        return self._promise(rows, _AMPLE) <= _NEAR * max(best, 1.0)

    def _forecast(self, shape: Shape) -> float:
        """Training makes an iteration worth about three, and a network is worth a few more."""
        return self._promise(shape.rows, min(3 * shape.iterations + 1 + shape.hidden // 6, _AMPLE))

    def _untrained_shortfall(self, rows: int, iterations: int) -> float:
        return shortfall(self._designs.tuned(Shape(rows, iterations))[1])

    def _priced(self, rows: int, width: int) -> tuple[float, float]:
        """The cap with no iterations, and what each adds. The first is infinite if a budget rules it out."""
        method = self._designs.untrained(Shape(rows, _MOST_ITERATIONS))
        if width:
            hidden = Layer(np.ones((width, self._state.qp.p + 2 * rows)), np.ones(width))
            output = Layer(np.ones((rows, width)), np.ones(rows))
            method = replace(method, predictor=Predictor((hidden,), output, False, method.predictor.gain))
        fixed, most = (floor_of(self._state, each) for each in (method.stopped(iterations=0), method))
        return fixed + 1 if self._state.fits(method) else math.inf, (most - fixed) / _MOST_ITERATIONS


def _effort(entry: Entry) -> float:
    """Of one length of its training."""
    return 0.7 + entry.method.stopping.iterations / 5 + entry.cap / 10_000
