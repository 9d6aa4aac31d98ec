"""Choosing among the heart signals.

Every lane keeps a whole window of its own, and a change-over swaps windows. Nothing is spliced, so it can
make no false interval.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from wakeful.daemon.senses.cushion import CushionLane
from wakeful.daemon.senses.lanes import EcgLane, IntervalLane, Lane, RateLane
from wakeful.models.signals.quality import IRREGULAR, TOO_LITTLE

# Added to a lane's good share. Beats outweigh any bare rate, and skin contact wins a tie with the cushion.
PREFERENCE: dict[type[Lane], float] = {EcgLane: 1.1, IntervalLane: 1.05, CushionLane: 1.0, RateLane: 0.0}
LOYALTY = 0.04  # the lead that another lane needs to take over
LOCK_ON_S = 15.0  # for this long a new signal is not yet called poor
MIN_RECENT_SHARE = 0.4
DRY_SPELL_S = 5.0


@dataclass(frozen=True, slots=True)
class HeartView:
    """The heart at one step: features, or why there are none."""

    lane: Lane | None = None
    features: dict[str, float] = field(default_factory=dict)
    why: str | None = None
    filling: float | None = None
    """How full the first window is, while good signal is filling it."""


class Heart:
    """Follows the best lane."""

    def __init__(self) -> None:
        self._lane: Lane | None = None
        self._filled = False

    def view(self, t_s: float, alive: Sequence[Lane]) -> HeartView:
        if not alive:
            return HeartView(why="no heart signal")
        fit = [lane for lane in alive if lane.quality.why is None and lane.good_s >= lane.settings.window_s]
        lane = self._lane = max(fit or alive, key=self._merit)
        # A rate monitor averages an irregular rhythm into a calm one, so the beats have the last word.
        if lane.intervals is None and any(other.quality.irregular for other in alive):
            return HeartView(lane, why=IRREGULAR)
        if fit:
            self._filled = True
            return HeartView(lane, lane.features(t_s))
        if not self._filled and any(_is_filling(other, t_s) for other in alive):
            filled = max(other.good_s / other.settings.window_s for other in alive)
            return HeartView(lane, why="filling the first window", filling=min(filled, 0.99))
        return HeartView(lane, why=lane.quality.why or TOO_LITTLE)

    def _merit(self, lane: Lane) -> float:
        return PREFERENCE[type(lane)] + lane.quality.good_share + LOYALTY * (lane is self._lane)


def is_poor(lane: Lane, t_s: float) -> bool:
    """Whether the lane has had time to lock on, and has found little lately or nothing for some seconds."""
    dry = t_s - lane.last_good_s > DRY_SPELL_S
    return t_s - lane.began_s > LOCK_ON_S and (dry or lane.recent_share < MIN_RECENT_SHARE)


def _is_filling(lane: Lane, t_s: float) -> bool:
    finding = t_s - lane.began_s <= LOCK_ON_S or lane.recent_share >= MIN_RECENT_SHARE
    return finding and not lane.quality.irregular
