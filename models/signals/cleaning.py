"""Causal cleaning of beat-to-beat intervals: each gets a verdict, and none is altered or invented."""

from bisect import bisect_left, insort
from collections import deque
from math import isfinite, nan
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from wakeful.models.arrays import Floats
from wakeful.models.errors import ModelError
from wakeful.models.signals.intervals import Intervals, Kind

Rule: TypeAlias = Literal["adaptive", "percent", "none"]

SHORTEST_MS = 270.0
LONGEST_MS = 2200.0
LEAST_QUALITY = 0.5
"""Both beats of an interval must reach this."""
PERCENT_LIMIT = 0.3
"""Tjolleng (2021): the largest change from the interval before."""

# Lipponen and Tarvainen (2019).
QUARTILE_DEVIATIONS = 5.2
SPREAD_BEATS = 91
MEDIAN_BEATS = 11

# Bounds on their threshold, as shares of the median interval. Without the lower, a steady heart loses
# every sigh; without the upper, frequent ectopic beats raise the threshold until they pass.
LEAST_JUMP = 0.08
GREATEST_JUMP = 0.25
FIRST_JUMP = 0.2
"""Stands in until there are enough beats to measure the spread."""
FAR_SHORT, FAR_LONG = 0.62, 1.6
"""An interval this far from both the median and the last normal one is no sinus beat."""

STAMP_JITTER_S = 0.35
"""How far a stamp may disagree with its interval before a beat is taken to have been lost."""


class _Row(NamedTuple):
    t_s: float
    rr_ms: float
    joined: bool
    amplitude_mv: float
    quality: float
    fault: Kind
    """What is wrong with the interval taken alone."""


class IntervalCleaner:
    """Judges each interval once the next is known. Chunk size changes nothing."""

    def __init__(self, rule: Rule = "adaptive") -> None:
        if rule not in ("adaptive", "percent", "none"):
            raise ModelError(f"unknown cleaning rule {rule!r}: use adaptive, percent or none")
        self._rule = rule
        self._held: _Row | None = None
        self._latest_s = nan
        self._latest_quality = 1.0
        self._recent_ms: deque[float] = deque(maxlen=MEDIAN_BEATS)
        self._steps: deque[float] = deque()
        self._ranked_steps: list[float] = []
        self._normal_ms = nan
        self._owed = Kind.NORMAL

    def push(
        self, t_s: Floats, rr_ms: Floats, amplitude_mv: Floats | None = None, quality: Floats | None = None
    ) -> Intervals:
        """Take intervals, each stamped at the beat that ends it, and return those that have become final.

        A NaN interval is a break, and gives no row.
        """
        columns = (
            np.asarray(t_s, float).tolist(),
            np.asarray(rr_ms, float).tolist(),
            [nan] * len(t_s) if amplitude_mv is None else np.asarray(amplitude_mv, float).tolist(),
            [1.0] * len(t_s) if quality is None else np.asarray(quality, float).tolist(),
        )
        final = []
        for beat in zip(*columns, strict=True):
            row = self._admit(*beat)
            if self._held:
                final.append(self._judge(self._held, row))
            self._held = row
        return Intervals(np.array(final, float).reshape(-1, len(Intervals.FIELDS)).T)

    def flush(self) -> Intervals:
        """Return the interval still held when the series ends."""
        return self.push(np.array([nan]), np.array([nan]))

    def clean(
        self, t_s: Floats, rr_ms: Floats, amplitude_mv: Floats | None = None, quality: Floats | None = None
    ) -> Intervals:
        """A whole series at once: `push`, then `flush`."""
        return Intervals(np.hstack([self.push(t_s, rr_ms, amplitude_mv, quality).table, self.flush().table]))

    def _admit(self, t_s: float, rr_ms: float, amplitude_mv: float, quality: float) -> _Row | None:
        elapsed_s, self._latest_s = t_s - self._latest_s, t_s
        worse, self._latest_quality = min(quality, self._latest_quality), quality
        if not (isfinite(t_s) and isfinite(rr_ms) and rr_ms > 0):
            self._latest_s = nan
            return None
        # Stamps taken on arrival may bunch up, but only a lost beat leaves one far later than its interval.
        joined = 0 <= elapsed_s < rr_ms / 1000 + max(STAMP_JITTER_S, 0.6 * rr_ms / 1000)
        fault = Kind.NORMAL
        if worse < LEAST_QUALITY:
            fault = Kind.NOISY
        elif not SHORTEST_MS <= rr_ms <= LONGEST_MS:
            fault = Kind.OUT_OF_RANGE
        return _Row(t_s, rr_ms, joined, amplitude_mv, quality, fault)

    def _judge(self, row: _Row, following: _Row | None) -> tuple[float, ...]:
        if self._rule == "none":
            kind = Kind.NORMAL
        elif row.fault:
            kind, self._owed = row.fault, Kind.NORMAL
        else:
            next_ms = following.rr_ms if following and following.joined else nan
            kind = self._by_percent(row) if self._rule == "percent" else self._by_pattern(row, next_ms)
            self._learn(row, kind)
        return (row.t_s, row.rr_ms, kind, row.joined, row.amplitude_mv, row.quality)

    def _by_percent(self, row: _Row) -> Kind:
        if not (row.joined and self._recent_ms):
            return Kind.NORMAL
        return Kind.ECTOPIC if abs(row.rr_ms / self._recent_ms[-1] - 1) > PERCENT_LIMIT else Kind.NORMAL

    def _by_pattern(self, row: _Row, next_ms: float) -> Kind:
        """Comparisons with NaN are false, so a missing neighbour proves nothing."""
        rr_ms = row.rr_ms
        owed, self._owed = self._owed if row.joined else Kind.NORMAL, Kind.NORMAL
        if len(self._recent_ms) < 3:
            return Kind.ECTOPIC if owed or abs(rr_ms / next_ms - 1) > PERCENT_LIMIT else Kind.NORMAL
        median_ms = sorted(self._recent_ms)[len(self._recent_ms) // 2]
        before_ms = self._normal_ms if self._normal_ms > 0 else median_ms
        jump_ms = self._jump() * median_ms
        low_ms, high_ms = sorted((before_ms, median_ms))
        if owed == Kind.EXTRA:
            return owed
        if rr_ms < FAR_SHORT * median_ms + jump_ms and abs(rr_ms + next_ms - before_ms) < jump_ms:
            self._owed = Kind.EXTRA
            return Kind.EXTRA
        early = rr_ms < before_ms - jump_ms and rr_ms < median_ms - jump_ms / 2
        if (early and next_ms > rr_ms + jump_ms) or rr_ms < FAR_SHORT * low_ms:
            self._owed = Kind.ECTOPIC
            return Kind.ECTOPIC
        if owed:
            return owed
        if rr_ms > FAR_LONG * high_ms:
            return Kind.MISSED
        # A beat marked late lengthens one interval by what it takes from the next.
        if rr_ms > high_ms + jump_ms and next_ms < low_ms - jump_ms:
            self._owed = Kind.ECTOPIC
            return Kind.ECTOPIC
        return Kind.NORMAL

    def _jump(self) -> float:
        """The change between beats, as a share of the interval, that is too large for this heart."""
        count = len(self._ranked_steps)
        if count < MEDIAN_BEATS:
            return FIRST_JUMP
        deviation = (self._ranked_steps[3 * count // 4] - self._ranked_steps[count // 4]) / 2
        return min(max(QUARTILE_DEVIATIONS * deviation, LEAST_JUMP), GREATEST_JUMP)

    def _learn(self, row: _Row, kind: Kind) -> None:
        """Rejected intervals count too, so that a real step in rate soon becomes the median."""
        if row.joined and self._recent_ms:
            step = row.rr_ms / self._recent_ms[-1] - 1
            self._steps.append(step)
            insort(self._ranked_steps, step)
            if len(self._steps) > SPREAD_BEATS:
                del self._ranked_steps[bisect_left(self._ranked_steps, self._steps.popleft())]
        self._recent_ms.append(row.rr_ms)
        if kind == Kind.NORMAL:
            self._normal_ms = row.rr_ms
