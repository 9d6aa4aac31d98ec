"""Fitting the decision model to traces of the public recordings."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wakeful.models.arrays import Bools, Floats
from wakeful.models.decision import drowsiness_level, shift_demand
from wakeful.models.decision_model import DecisionModel, Sensitivity
from wakeful.study.evaluation.alarms import would_warn
from wakeful.study.evaluation.judges import column_of
from wakeful.study.evaluation.voting import Candidate, Fitted, elect

# The share of awake drives that each setting may warn. At 25 min a drive, 5 % is about 0.2 alarms an hour.
WARNED_SHARES: dict[Sensitivity, float] = {"quiet": 0.015, "balanced": 0.05, "sensitive": 0.12}
# The share of unloaded seconds that each overload panel may flag.
FLAGGED_SHARE = 0.05
MOST_SHIFT, SHIFT_HALVINGS = 1.0, 12


def _each(sign: int, detector: str, figures: str) -> list[Candidate]:
    return [Candidate(f"{detector}.{figure}", sign) for figure in figures.split()]


def _columns(names: str) -> list[Candidate]:
    return [Candidate(name) for name in names.split()]


CANDIDATES = {
    "drowsiness": [
        *_each(
            +1, "heart_trend", "vagal_shift slowing slow_end slow_end_on_trip swing restlessness log_rmssd"
        ),
        *_columns("ann_drowsiness.score ann_states.drowsy garch.score palm_entropy.score fusion.score"),
    ],
    "overload": [
        *_each(-1, "heart_trend", "slowing fast_end short_slowing"),
        *_each(+1, "heart_trend", "unrest"),
        *_each(+1, "steering", "steering_sd_change steering_change_sd_change steering_step_change"),
        *_each(+1, "steering", "wheel_moving_change throttle_moving_change throttle_change_sd_change"),
        *_each(+1, "steering", "speed_sd_change"),
        *_each(-1, "steering", "lane_wander_change"),
        *_columns("ann_overload.score ann_load.score ann_states.load garch.score fusion.score"),
    ],
    "overload_onset": [
        *_each(-1, "heart_trend", "short_slowing sudden_slowing"),
        *_columns("ann_overload.short_score"),
    ],
}


@dataclass(frozen=True)
class Evidence:
    """All that the model is fitted to."""

    moments: Mapping[str, pd.DataFrame]
    """For each panel."""
    unloaded: Sequence[pd.DataFrame]
    """A table for each set, on which the overload thresholds are placed."""
    warning_shifts: Mapping[str, float]
    """For each awake driver, the highest threshold at which they would be warned."""


def fit_decision(
    evidence: Evidence, leave_out: Collection[str] = ()
) -> tuple[DecisionModel, dict[str, Fitted]]:
    def kept(table: pd.DataFrame) -> pd.DataFrame:
        return table[~table.person.isin(leave_out)]

    fitted = {name: elect(kept(moments), CANDIDATES[name]) for name, moments in evidence.moments.items()}
    unloaded = [kept(table) for table in evidence.unloaded]
    shifts = [shift for person, shift in evidence.warning_shifts.items() if person not in leave_out]
    model = DecisionModel(
        drowsy_shift={
            name: round(float(np.quantile(shifts, 1 - share)), 4) for name, share in WARNED_SHARES.items()
        },
        drowsiness=fitted["drowsiness"].panel([kept(evidence.moments["drowsiness"])], 0.5),
        overload=fitted["overload"].panel(unloaded, FLAGGED_SHARE),
        overload_onset=fitted["overload_onset"].panel(unloaded, FLAGGED_SHARE),
    )
    return model, fitted


def drowsiness_warnings(drive: pd.DataFrame, drowsy_shift: float) -> Bools:
    """When the policy would warn of drowsiness with this threshold, in a drive with no clock time."""
    shares = _shift_for_the_road(drive) / drowsy_shift
    return would_warn([None if np.isnan(share) else drowsiness_level(share) for share in shares.tolist()])


def warning_shift(drive: pd.DataFrame) -> float:
    """The highest threshold at which this drive gives a warning."""
    low, high = 0.0, MOST_SHIFT
    for _ in range(SHIFT_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if drowsiness_warnings(drive, middle).any() else (low, middle)
    return high


def _shift_for_the_road(drive: pd.DataFrame) -> Floats:
    demands = [shift_demand(change) for change in np.nan_to_num(column_of(drive, "road_change")).tolist()]
    return column_of(drive, "heart_trend.vagal_shift") / np.array(demands, dtype=np.float64)
