import numpy as np
import pytest
from scipy import interpolate, signal

from wakeful.models.features.hrv import measure_hrv
from wakeful.models.features.pulse import measure_pulse, measure_short, plausible_rates, rate_is_irregular
from wakeful.models.features.smoothing import smooth_trend, spline_at
from wakeful.models.features.spectrum import welch_density
from wakeful.models.signals.intervals import Intervals, Kind


def wave(hz, amplitude_ms, beats=600, mean_ms=500.0):
    return mean_ms + amplitude_ms * np.sin(2 * np.pi * hz * np.arange(beats) * mean_ms / 1000)


def test_time_domain_measures_by_arithmetic():
    hrv = measure_hrv(Intervals.unchecked(np.array([800.0, 860, 820, 900] * 10)), detrend_lambda=0)

    assert hrv["mean_rr_ms"] == 845
    assert hrv["sdnn_ms"] == pytest.approx(np.sqrt(10 * (45**2 + 15**2 + 25**2 + 55**2) / 39))
    assert hrv["rmssd_ms"] == pytest.approx(np.sqrt((10 * (60**2 + 40**2 + 80**2) + 9 * 100**2) / 39))
    assert hrv["pnn50_pct"] == pytest.approx(100 * 29 / 39)
    assert "lf_ms2" not in hrv


@pytest.mark.parametrize(("hz", "band", "other"), [(0.1, "lf_ms2", "hf_ms2"), (0.25, "hf_ms2", "lf_ms2")])
def test_a_sine_puts_half_its_squared_amplitude_in_its_band(hz, band, other):
    hrv = measure_hrv(Intervals.unchecked(wave(hz, 20)), detrend_lambda=0)

    assert hrv[band] == pytest.approx(200, rel=0.02)
    assert hrv[other] < 2


def test_no_difference_spans_a_rejected_beat_or_a_gap():
    intervals = Intervals.unchecked(np.r_[np.full(30, 700.0), 300, np.full(30, 900.0), np.full(30, 800.0)])
    intervals.table[2, 30] = Kind.ECTOPIC
    intervals.table[3, 61] = 0
    hrv = measure_hrv(intervals, detrend_lambda=0)

    assert (hrv["rmssd_ms"], hrv["mean_rr_ms"]) == (0, 800)
    assert measure_short(intervals, 10)["short_rmssd_ms"] == 0


def test_a_metronome_has_no_entropy_or_stress_index_and_too_few_beats_nothing():
    hrv = measure_hrv(Intervals.unchecked(np.full(100, 800.0)))

    assert hrv["mean_hr_bpm"] == 75
    assert not {"sampen", "stress_index", "lf_hf", "sd2_sd1"} & hrv.keys()
    assert measure_hrv(Intervals.unchecked(np.full(3, 800.0))) == {}


@pytest.mark.parametrize("count", [4, 5, 150])
def test_the_spline_equals_scipy_s(count):
    noise = np.random.default_rng(count)
    x, y = np.cumsum(noise.uniform(0.3, 2, count)), noise.normal(size=count)
    at = np.linspace(x[0] - 0.2, x[-1] + 0.2, 500)

    assert spline_at(at, x, y) == pytest.approx(interpolate.CubicSpline(x, y)(at))


def test_the_trend_equals_the_dense_solve():
    series = np.random.default_rng(0).normal(size=60)
    second = np.diff(np.eye(60), 2, axis=0)

    assert smooth_trend(series, 20) == pytest.approx(
        np.linalg.solve(np.eye(60) + 400 * second.T @ second, series)
    )


@pytest.mark.parametrize("length", [477, 1200, 5000])
def test_the_spectrum_equals_scipy_s(length):
    series = np.random.default_rng(0).normal(size=length)
    hz, expected = signal.welch(series, 4.0, nperseg=min(length, 1200), nfft=1200)
    step_hz, density = welch_density(series, 4.0, 300)

    assert step_hz == pytest.approx(hz[1])
    assert density == pytest.approx(expected)


def test_the_breathing_swing_is_the_band_s_share_of_the_period():
    t_s = np.arange(120.0)
    pulse = measure_pulse(t_s, 800 * np.exp(0.04 * np.sin(2 * np.pi * 0.2 * t_s)))

    assert pulse["period_ms"] == pytest.approx(800)
    assert pulse["breathing_swing_pct"] == pytest.approx(4 / np.sqrt(2), rel=0.05)


def test_doubled_and_absent_rates_are_left_out():
    bpm = np.array([70.0, 71, 140, 70, 0, 69, 72, 36, 70, 71, 70])
    assert bpm[~plausible_rates(bpm)].tolist() == [140, 0, 36]


def test_a_rate_that_jumps_about_is_irregular_and_deep_breathing_is_not():
    assert rate_is_irregular(np.random.default_rng(0).lognormal(np.log(80), 0.2, 120))
    assert not rate_is_irregular(65 + 8 * np.sin(2 * np.pi * 0.1 * np.arange(120)))
