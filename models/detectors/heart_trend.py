"""The heart's slow changes against baseline, alike from beats and from a bare heart rate."""

import math

from wakeful.models.detectors.base import (
    Detector,
    DetectorSettings,
    Observation,
    Unavailable,
    Verdict,
    percent_change,
    require,
)

# Figure: the feature and its words.
CHANGES = {
    "slowing": ("period_ms", "mean RR"),
    "slow_end": ("slow_period_ms", "the longest RR intervals"),
    "swing": ("breathing_swing_pct", "the heart's swing with breathing"),
    "short_slowing": ("short_mean_rr_ms", "mean RR of the last seconds"),
}
SWING_PER_SLOWING = 10.0
SLOWING_ALONE = 5.0
DROWSY_SHIFT = 0.045


def vagal_shift(slowing: float, swing: float | None) -> float:
    """How far the heart has both slowed and begun to swing with breathing, in log units of slowing.

    A driver who settles onto a motorway slows as much as one who nods off, but the swing stays as it was.
    """
    alone = slowing / SLOWING_ALONE
    return alone if swing is None else max(alone, min(slowing, swing / SWING_PER_SLOWING))


class HeartTrendDetector(Detector[DetectorSettings]):
    """Log changes from baseline, and the vagal shift that marks drowsiness."""

    def judge(self, seen: Observation) -> Verdict | Unavailable:
        if unavailable := require(seen, "heart", "period_ms"):
            return unavailable
        now, base = seen.features, seen.baseline
        figures, words = {}, {}
        for figure, (name, label) in CHANGES.items():
            if name in now and name in base:
                figures[figure] = math.log(now[name] / base[name])
                words[figure] = percent_change(label, now[name], base[name])
        if "short_mean_rr_ms" in now:
            figures["sudden_slowing"] = math.log(now["short_mean_rr_ms"] / now["mean_rr_ms"])
        shift = figures["vagal_shift"] = vagal_shift(figures["slowing"], figures.get("swing"))
        reasons = tuple(words[figure] for figure in ("slowing", "swing") if figures.get(figure, 0.0) > 0)
        score = min(1.0, max(0.0, shift / DROWSY_SHIFT / 2))
        return Verdict("drowsy" if shift >= DROWSY_SHIFT else "normal", score, figures, reasons, words)
