import pytest

from wakeful.models.detectors.base import Observation, Unavailable
from wakeful.models.detectors.palm_entropy import PalmEntropyDetector, PalmEntropySettings

NAMES = ("sampen", "r_amplitude_sampen")


def judge(values, baseline=(), form="baseline", **more):
    features, rested = (dict(zip(NAMES, given, strict=False)) for given in (values, baseline))
    seen = Observation(t_s=0, work=None, features=features, baseline=rested, **more)
    return PalmEntropyDetector(PalmEntropySettings(form=form)).judge(seen)


@pytest.mark.parametrize(
    ("values", "stage", "level", "score"),
    [
        ((1.3081, 1.1967), "alert", "alert", 0),
        ((1.1575, 1.0813), "a little tired", "alert", 0.25),
        ((0.8053, 0.7258), "moderately tired", "alert", 0.5),
        ((0.8052, 0.7257), "moderately tired", "fatigued", 0.5),
        ((0.5419, 0.3255), "extremely tired", "fatigued", 1),
    ],
)
def test_the_papers_stage_values_land_on_its_stages(values, stage, level, score):
    verdict = judge(values, form="published")
    assert (verdict.figures["stage"], verdict.level) == (stage, level)
    assert verdict.score == pytest.approx(score, abs=0.001)


@pytest.mark.parametrize("values", [(0.3, 1.2), (1.3, 0.3)])
def test_one_low_entropy_is_no_fatigue(values):
    verdict = judge(values, form="published")
    assert verdict.level == "alert"
    assert verdict.score < 0.1


def test_a_driver_whose_entropy_is_always_low_is_fatigued_only_as_published():
    assert judge((0.7, 0.6), form="published").level == "fatigued"
    assert judge((0.7, 0.6), baseline=(0.7, 0.6)).level == "alert"


def test_a_fall_from_a_high_baseline_is_seen_and_explained():
    verdict = judge((1.0, 0.9), baseline=(2.0, 1.8))
    assert verdict.level == "fatigued"
    assert verdict.reasons == ("RR entropy -50 % on baseline", "R amplitude entropy -50 % on baseline")
    assert verdict.figures["rr_limit"] == pytest.approx(2.0 * 0.8053 / 1.3081)


def test_it_says_why_it_cannot_judge():
    assert judge((), lacking={"hrv": "a gap", "amplitude": "no ECG"}) == Unavailable("a gap")
    assert judge((1.2,), lacking={"amplitude": "no ECG"}) == Unavailable("no ECG")
    assert "learning" in judge((1.2, 1.1)).why
    assert "no entropy" in judge((1.2, 1.1), baseline=(0, 1)).why
