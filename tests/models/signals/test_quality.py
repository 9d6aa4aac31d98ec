import numpy as np
import pytest

from wakeful.models.signals.cleaning import IntervalCleaner
from wakeful.models.signals.quality import IRREGULAR, POOR, TOO_LITTLE, WindowQuality, assess

SINUS_MS = 800 + 40 * np.sin(1.3 * np.arange(300))
SINUS_S = SINUS_MS.cumsum() / 1000


def clean(rr_ms, quality=None):
    return IntervalCleaner().clean(np.cumsum(rr_ms) / 1000, np.array(rr_ms), None, quality)


@pytest.mark.parametrize("window_s", [30, 120, 230])
def test_sinus_rhythm_is_fit(window_s):
    assert assess(clean(SINUS_MS), 235 - window_s, 235) == WindowQuality(
        pytest.approx(1, abs=0.03), False, None
    )


@pytest.mark.parametrize("span_s", [(300, 420), (-100, 20), (50, 50)])
def test_an_empty_or_barely_begun_window_has_too_little(span_s):
    assert assess(clean(SINUS_MS), *span_s).why == TOO_LITTLE


def test_hands_off_the_wheel_for_20_s_in_each_minute_leave_a_fit_window():
    held = SINUS_S % 60 < 40
    intervals = IntervalCleaner().clean(SINUS_S[held], SINUS_MS[held])
    for end_s in range(120, 240):
        assert assess(intervals, end_s - 120, end_s) == WindowQuality(
            pytest.approx(2 / 3, abs=0.03), False, None
        )


def test_noise_is_poor_signal_and_no_rhythm():
    random = np.random.default_rng(0)
    verdict = assess(clean(random.uniform(400, 1200, 300), random.random(300)), 60, 180)
    assert (verdict.why, verdict.irregular) == (POOR, False)


def test_a_beat_lost_in_every_six_is_poor_signal():
    rr_ms = SINUS_MS * np.where(np.arange(300) % 6 == 5, 2, 1)
    assert assess(clean(rr_ms), 60, 180).why == POOR


def test_deep_breathing_is_no_irregular_rhythm():
    rr_ms = 1000 + 150 * np.sin(1.4 * np.arange(200)) + np.random.default_rng(0).normal(0, 20, 200)
    assert assess(clean(rr_ms), 60, 180).why is None


@pytest.mark.parametrize(("every", "why"), [(40, None), (8, IRREGULAR), (3, IRREGULAR), (2, IRREGULAR)])
def test_ectopic_beats_are_refused_only_when_frequent(every, why):
    rr_ms = SINUS_MS.copy()
    rr_ms[20::every] -= 250
    rr_ms[21::every] += 250
    assert assess(clean(rr_ms), 60, 180).why == why


@pytest.mark.parametrize("mean_ms", [500, 750, 1000])
def test_fibrillation_is_refused_within_40_beats_and_until_it_has_left_the_window(mean_ms):
    random_ms = mean_ms * np.exp(np.random.default_rng(0).normal(0, 0.22, 100))
    intervals = clean([*SINUS_MS, *random_ms, *SINUS_MS])
    onset_s, over_s = intervals.t_s[[299, 399]]
    for end_s in np.arange(intervals.t_s[340], over_s + 60):
        assert assess(intervals, end_s - 120, end_s).irregular
    assert assess(intervals, onset_s - 120, onset_s).why is None
    assert assess(intervals, over_s, over_s + 120).why is None


def test_every_healthy_person_sitting_or_doing_sums_is_fit(data):
    paths = sorted((data / "gudb").glob("*.csv"))
    series = [IntervalCleaner().clean(*np.loadtxt(path, delimiter=",", skiprows=1).T) for path in paths]
    assert {assess(each, 0, 120).why for each in series} == {None}
