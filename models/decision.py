"""From the detectors' verdicts to a reading on each axis. On every axis a score of 0.5 is the threshold."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import msgspec

from wakeful.models.decision_model import SHIPPED, DecisionModel, Panel, Sensitivity, Vote
from wakeful.models.detectors.base import Observation, Verdict
from wakeful.models.detectors.fusion_scales import LEVELS, THRESHOLDS
from wakeful.models.reading import Reading

THRESHOLD = 0.5
FIGHTING_OFF_FROM = 0.4
ROAD_CHANGE_DEMAND = 2.0  # at a full change of road, a warning needs three times the shift
# Each point of expected KSS above the middle of the scale lowers the shift needed by this share.
PRIOR_PER_KSS, NEUTRAL_KSS, PRIOR_LIMITS = 0.05, 5.0, (0.8, 1.1)
MOST_REASONS = 3


class DecisionSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The `[decision]` table. A detector listed for an axis raises it to its own score."""

    model: str | None = None
    fatigue: tuple[str, ...] = ()
    drowsiness: tuple[str, ...] = ()
    overload: tuple[str, ...] = ()


class Decision:
    """Combines verdicts. It keeps no state: persistence is the alert policy's."""

    def __init__(self, settings: DecisionSettings, sensitivity: Sensitivity) -> None:
        self._settings = settings
        self._model = model = DecisionModel.load(Path(settings.model) if settings.model else SHIPPED)
        self._drowsy_shift = model.drowsy_shift[sensitivity]
        self.voters = {
            "drowsiness": {"heart_trend", "sleep_wake", *_voters(model.drowsiness), *settings.drowsiness},
            "fatigue": {"fusion", *settings.fatigue},
            "overload": {*_voters(model.overload), *_voters(model.overload_onset), *settings.overload},
        }

    def read(self, verdicts: Mapping[str, Verdict], seen: Observation) -> dict[str, Reading | None]:
        """Each axis, in the order in which equal alerts name their cause. None where it cannot be judged."""
        found = {
            "drowsiness": [self._drowsiness(verdicts, seen), *_own(self._settings.drowsiness, verdicts)],
            "fatigue": [_fatigue(verdicts), *_own(self._settings.fatigue, verdicts)],
            "overload": [self._overload(verdicts), *_own(self._settings.overload, verdicts)],
        }
        sensors = frozenset({"heart", "hrv", "vehicle"} - seen.lacking.keys())
        return {axis: _worst(axis, readings, sensors) for axis, readings in found.items()}

    def _drowsiness(self, verdicts: Mapping[str, Verdict], seen: Observation) -> Reading | None:
        """Only the vagal shift can cross the threshold. The panel orders the moments below it."""
        trend, prior = verdicts.get("heart_trend"), verdicts.get("sleep_wake")
        if trend is None:
            return None
        needed = self._drowsy_shift * (1 + ROAD_CHANGE_DEMAND * seen.features.get("road_change", 0.0))
        if prior:
            factor = 1 - PRIOR_PER_KSS * (trend_figure(prior, "kss") - NEUTRAL_KSS)
            needed *= min(max(factor, PRIOR_LIMITS[0]), PRIOR_LIMITS[1])
        shift = max(0.0, trend_figure(trend, "vagal_shift")) / needed
        if shift >= 1:
            return Reading("", shift / (1 + shift), trend.reasons + (prior.reasons if prior else ()))
        panel = self._model.drowsiness
        return Reading("", THRESHOLD * _logistic(sum(panel.poll(verdicts).values()) - panel.threshold))

    def _overload(self, verdicts: Mapping[str, Verdict]) -> Reading | None:
        """The sustained panel, unless the one for the last few seconds is over its threshold and higher."""
        sustained = _panel_reading(self._model.overload, verdicts)
        onset = _panel_reading(self._model.overload_onset, verdicts)
        if sustained and onset and onset.score >= max(THRESHOLD, sustained.score):
            return onset
        return sustained


def trend_figure(verdict: Verdict, name: str) -> float:
    value = verdict.figures[name]
    assert isinstance(value, float)
    return value


def _voters(panel: Panel) -> set[str]:
    return {vote.detector for vote in panel.votes}


def _fatigue(verdicts: Mapping[str, Verdict]) -> Reading | None:
    fusion = verdicts.get("fusion")
    return Reading(fusion.level, fusion.score, fusion.reasons) if fusion else None


def _own(names: Sequence[str], verdicts: Mapping[str, Verdict]) -> list[Reading]:
    return [
        Reading("", verdict.score, verdict.reasons or (f"{name} reads {verdict.level}",))
        for name in names
        if (verdict := verdicts.get(name))
    ]


def _panel_reading(panel: Panel, verdicts: Mapping[str, Verdict]) -> Reading | None:
    casts = panel.poll(verdicts)
    if not casts:
        return None
    strongest = sorted((vote for vote in casts if casts[vote] > 0), key=lambda vote: -casts[vote])
    reasons = dict.fromkeys(_words(vote, verdicts[vote.detector]) for vote in strongest[:MOST_REASONS])
    return Reading("", _logistic(sum(casts.values()) - panel.threshold), tuple(reasons))


def _words(vote: Vote, verdict: Verdict) -> str:
    return verdict.words.get(vote.figure) or ", ".join(verdict.reasons) or f"{vote.detector} is raised"


def _worst(axis: str, readings: Sequence[Reading | None], sensors: frozenset[str]) -> Reading | None:
    levels = {"fatigue": LEVELS, "drowsiness": ("normal", "fighting_off", "drowsy")}.get(
        axis, ("normal", "overload")
    )
    limits = {"fatigue": THRESHOLDS, "drowsiness": (FIGHTING_OFF_FROM, THRESHOLD)}.get(axis, (THRESHOLD,))
    named = [replace(r, level=r.level or levels[bisect_left(limits, r.score)]) for r in readings if r]
    worst = max(named, key=lambda reading: (levels.index(reading.level), reading.score), default=None)
    return worst and replace(worst, sensors=sensors - {"vehicle"} if axis == "drowsiness" else sensors)


def _logistic(log_odds: float) -> float:
    return 0.5 + 0.5 * math.tanh(log_odds / 2)
