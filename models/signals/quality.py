"""Whether a window of intervals is fit for heart rate variability."""

from dataclasses import dataclass

from wakeful.models.signals.intervals import Intervals, Kind

TOO_LITTLE = "too little signal"
POOR = "poor signal"
IRREGULAR = "irregular rhythm: cannot judge from the heart"

LEAST_GOOD_SHARE = 0.6


@dataclass(frozen=True, slots=True)
class WindowQuality:
    good_share: float
    """The share of the window's time that normal intervals cover."""
    irregular: bool
    why: str | None
    """Why the window is unfit, in plain words; None when it is fit."""


def assess(intervals: Intervals, start_s: float, end_s: float) -> WindowQuality:
    """Judge the intervals that end after `start_s` and no later than `end_s`."""
    first, last = intervals.t_s.searchsorted((start_s, end_s), side="right")
    window = Intervals(intervals.table[:, first:last])
    span_ms = 1000 * (end_s - start_s)
    good_share = min(1.0, float(window.rr_ms[window.normal].sum()) / span_ms) if span_ms > 0 else 0.0
    if (window.kind == Kind.ECTOPIC).sum() > max(6, 0.2 * len(window)):
        return WindowQuality(good_share, True, IRREGULAR)
    if good_share >= LEAST_GOOD_SHARE:
        return WindowQuality(good_share, False, None)
    return WindowQuality(
        good_share, False, POOR if (~window.normal).sum() > 0.2 * len(window) else TOO_LITTLE
    )
