import math

import pytest

from tests.stories import seeing
from wakeful.models.detectors.base import DetectorSettings, Unavailable
from wakeful.models.detectors.steering import SteeringDetector

CALM = {"steering_sd_rad": 0.03, "steering_step_rad": 0.02, "hold_jerks_per_min": 0.5}


def judge(changes, **others):
    return SteeringDetector(DetectorSettings()).judge(seeing(CALM | changes, CALM, **others))


def test_steering_like_the_baseline_is_normal():
    assert (judge({}).level, judge({}).score) == ("normal", 0)


def test_holding_and_jerking_is_drowsy():
    verdict = judge({"hold_jerks_per_min": 3.5})
    assert (verdict.level, verdict.reasons) == ("drowsy", ("wheel held, then jerked, 3.5 a minute",))


def test_much_larger_corrections_are_erratic():
    verdict = judge({"steering_step_rad": 0.06})

    assert verdict.level == "erratic"
    assert verdict.figures["steering_step_change"] == pytest.approx(math.log(3))


def test_off_the_open_road_it_says_why():
    assert judge({}, off_open_road="a stop in the window") == Unavailable("a stop in the window")
