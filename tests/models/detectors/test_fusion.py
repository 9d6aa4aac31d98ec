import json

import pytest

from tests.stories import seeing
from wakeful.models.detectors.base import Unavailable
from wakeful.models.detectors.fusion import FusionDetector, FusionSettings
from wakeful.models.errors import ModelError

# Tables 2 to 4 of the paper: alert, mild, moderate, severe.
HEART = {
    "stress_index": (3.8, 2.6, 4.0, 7.8),
    "pns_index": (7.04, 9.87, 5.92, 2.70),
    "sns_index": (4.33, 4.24, 7.62, 9.61),
    "sdnn_ms": (248.2, 341.1, 260.6, 160.0),
    "pnn50_pct": (61.31, 61.31, 47.24, 36.68),
    "sampen": (0.95, 0.65, 0.61, 0.25),
}
BEHAVIOUR = {
    "speed_range_mps": (6, 8, 18, 30),
    "speed_stability": (0.95, 0.85, 0.55, 0.10),
    "throttle_stability": (1.0, 0.8, 0.5, 0.1),
    "steering_oscillations_per_100m": (0, 2, 8, 10),
    "brake_oscillations_per_100m": (0, 2, 8, 10),
}
ALERT, MILD, MODERATE, SEVERE = range(4)
RESTED = {
    "stress_index": 10,
    "pns_index": -0.7,
    "sns_index": 0.8,
    "sdnn_ms": 45,
    "pnn50_pct": 12,
    "sampen": 1.6,
}


def stage(table, index):
    return {name: values[index] for name, values in table.items()}


def both(heart, behaviour):
    return stage(HEART, heart) | stage(BEHAVIOUR, behaviour)


def judge(form, features, baseline=None, **others):
    return FusionDetector(FusionSettings(form=form)).judge(seeing(features, baseline, **others))


@pytest.mark.parametrize(
    ("index", "level", "low", "high"),
    [(ALERT, "alert", 0, 0.25), (MODERATE, "moderate", 0.5, 0.75), (SEVERE, "severe", 0.75, 1)],
)
def test_the_published_form_puts_the_paper_s_stages_at_their_levels(index, level, low, high):
    verdict = judge("published", both(index, index))

    assert verdict.level == level
    assert low < verdict.figures["f"] <= high


def test_the_paper_s_mild_stage_is_out_of_its_own_rule_s_reach():
    mild, alert = judge("published", both(MILD, MILD)), judge("published", both(ALERT, ALERT))

    assert mild.level == "alert"
    assert mild.figures["heart"] < alert.figures["heart"]


def test_a_level_that_one_modality_does_not_reach_drops_by_one():
    verdict = judge("published", both(SEVERE, MODERATE))

    assert verdict.figures["f"] > 0.75
    assert (verdict.level, verdict.figures["risk"]) == ("moderate", "high")
    assert verdict.figures["confidence"] < judge("published", both(SEVERE, SEVERE)).figures["confidence"] == 1


def test_a_rested_ordinary_heart_fails_the_published_scale_and_passes_its_own():
    features = RESTED | stage(BEHAVIOUR, ALERT)

    assert judge("published", features).figures["heart"] > 0.5
    assert (judge("baseline", features, features).level, judge("baseline", features, features).score) == (
        "alert",
        0,
    )


def test_the_paper_s_change_from_alert_to_severe_is_severe_for_any_heart():
    tired = {name: RESTED[name] * values[SEVERE] / values[ALERT] for name, values in HEART.items()}
    tired |= {"pns_index": -0.7 - 4.34, "sns_index": 0.8 + 5.28}
    verdict = judge("baseline", tired | stage(BEHAVIOUR, SEVERE), RESTED | stage(BEHAVIOUR, ALERT))

    assert (verdict.level, verdict.score) == ("severe", pytest.approx(1))
    assert len(verdict.figures["indicators"]) == 11


def test_the_indicator_responsible_is_named():
    verdict = judge("baseline", both(ALERT, ALERT) | {"sdnn_ms": 124.1}, both(ALERT, ALERT))
    assert verdict.reasons == ("SDNN -50 % on baseline",)


def test_only_the_baseline_form_is_gated_on_the_open_road():
    scene = both(ALERT, SEVERE), both(ALERT, ALERT)

    assert judge("baseline", *scene, off_open_road="a stop").figures["behaviour"] is None
    assert judge("published", *scene, off_open_road="a stop").figures["behaviour"] == 1


def test_one_modality_reaches_its_level_once_it_has_lasted():
    detector = FusionDetector(FusionSettings())
    verdicts = [detector.judge(seeing(stage(HEART, SEVERE), stage(HEART, ALERT))) for _ in range(300)]

    assert [verdict.level for verdict in verdicts] == ["moderate"] * 299 + ["severe"]
    assert verdicts[0].figures["degraded"]


def test_with_no_signal_it_says_why():
    lacking = {"hrv": "poor signal", "vehicle": "no vehicle signals"}
    assert judge("baseline", {}, lacking=lacking) == Unavailable("poor signal; no vehicle signals")


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"weights": {"blink_rate": 1}}, "no input 'blink_rate'"),
        ({"thresholds": [0.5, 0.4, 0.9]}, "thresholds must rise"),
        ({"kind": "cushion"}, "not a fusion model"),
        ({"format": 2}, "needs a newer Wakeful"),
    ],
)
def test_a_wrong_model_is_refused_at_load(tmp_path, change, complaint):
    path = tmp_path / "fusion.json"
    path.write_text(
        json.dumps({"format": 1, "kind": "fusion", "form": "baseline", "weights": {"sampen": 1}} | change)
    )

    with pytest.raises(ModelError, match=complaint):
        FusionDetector(FusionSettings(model=str(path)))
