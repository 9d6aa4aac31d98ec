import numpy as np
import pytest

from wakeful.models.calibration import fit_scale

ALERT = {"mean_rr_ms": 800, "sdnn_ms": 50, "rmssd_ms": 40, "lf_ms2": 900, "hf_ms2": 600, "lf_hf": 1.5}


def windows(seed=0, count=200, **factors):
    rng = np.random.default_rng(seed)
    return [{n: v * factors.get(n, 1) * rng.normal(1, 0.01) for n, v in ALERT.items()} for _ in range(count)]


def test_the_sensitive_measures_are_those_that_move_the_expected_way():
    # Mean RR moves most clearly, but a heart that slows under load is no sign of load.
    by_state = {
        "normal": windows(0),
        "medium_load": windows(1, hf_ms2=0.9, lf_hf=1.02, mean_rr_ms=1.2),
        "high_load": windows(2, hf_ms2=0.8, lf_hf=1.04, mean_rr_ms=1.4),
    }
    scale = fit_scale("load", by_state)
    assert scale.sensitive == ("hf_ms2", "lf_hf")
    assert scale.correlations[0] > 0.98
    span = scale.ranges["hf_ms2"]
    # The 10th and 90th percentiles lie 1.28 SD from the mean.
    assert (span.alert, span.middle, span.low, span.high) == pytest.approx(
        (600, 540, 480 * 0.9872, 600 * 1.0128), rel=0.004
    )


def test_an_unrecorded_middle_state_lies_half_way_however_long_the_others_are():
    scale = fit_scale("drowsiness", {"normal": windows(count=900), "drowsy": windows(1, mean_rr_ms=1.2)})
    assert scale.ranges["mean_rr_ms"].middle == pytest.approx(880, rel=0.003)


@pytest.mark.parametrize(
    "by_state",
    [
        {"normal": windows()},
        {"normal": windows(), "medium_load": windows(1)},
        {"normal": windows(), "drowsy": windows(1)},
        {"medium_load": windows(), "high_load": windows(1)},
        {"normal": [ALERT], "high_load": [ALERT]},
        {"normal": [{"mean_rr_ms": 800}], "high_load": [{"mean_rr_ms": 700}]},
    ],
)
def test_no_scale_without_both_ends_and_two_measures_that_vary(by_state):
    assert fit_scale("load", by_state) is None
