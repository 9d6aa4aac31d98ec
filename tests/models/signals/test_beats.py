import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.models.signals.hearts import beat_times, draw, find
from wakeful.models.errors import ModelError
from wakeful.models.signals.beats import BeatDetector, Beats
from wakeful.models.signals.cleaning import IntervalCleaner
from wakeful.models.signals.intervals import ODD_QUALITY, Kind
from wakeful.models.signals.quality import assess

TRUE_S = beat_times(30)
T_S, MV = draw(TRUE_S, 30)


def table(beats):
    return np.array([beats.t_s, beats.rr_ms, beats.amplitude_mv, beats.quality])


def assert_beats(beats, true_s, within_s=0.002):
    assert beats.t_s == pytest.approx(true_s, abs=within_s)


@pytest.mark.parametrize("rate_hz", [100, 125, 130, 256, 499.7, 1000, 2000])
def test_r_waves_are_timed_to_under_a_millisecond_at_any_rate(rate_hz):
    beats = find(*draw(TRUE_S, 30, rate_hz), rate_hz)
    assert_beats(beats, TRUE_S, 0.001)
    assert np.isnan(beats.rr_ms[0])
    assert beats.rr_ms[1:] == pytest.approx(1000 * np.diff(TRUE_S), abs=1)
    assert beats.amplitude_mv == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1e-6, 0), (-4000, 2**23), (1, -300)])
def test_gain_offset_and_polarity_change_only_the_amplitude(gain, offset):
    plain, scaled = find(T_S, MV), find(T_S, gain * MV + offset)
    assert_beats(scaled, plain.t_s, 1e-6)
    assert scaled.amplitude_mv == pytest.approx(abs(gain) * plain.amplitude_mv, rel=1e-4)


@pytest.mark.parametrize("rr_s", [0.32, 0.5, 1.2, 2.0])
def test_hearts_from_30_to_190_a_minute(rr_s):
    true_s = beat_times(30, rr_s)
    assert_beats(find(*draw(true_s, 30, t_width_s=0.04)), true_s)


@pytest.mark.parametrize("rate_hz", [2, 50, 0, -256, np.nan, np.inf, 1e9])
def test_a_rate_that_cannot_be_ecg_is_refused_by_name(rate_hz):
    with pytest.raises(ModelError, match=f"{rate_hz:g} Hz".replace("+", r"\+")):
        BeatDetector(rate_hz)


@pytest.mark.parametrize("rate_hz", [100, 125, 256])
@pytest.mark.parametrize("mains_hz", [50, 60])
def test_hum_of_ten_times_the_energy(mains_hz, rate_hz):
    t_s, mv = draw(TRUE_S, 30, rate_hz)
    hum = np.sqrt(20 * mv.var()) * np.sin(2 * np.pi * mains_hz * t_s + 1)
    assert_beats(find(t_s, mv + hum, rate_hz), TRUE_S)


@pytest.mark.parametrize("width_s", [0.03, 0.045, 0.06])
def test_t_waves_half_as_tall_again_as_r(width_s):
    true_s = beat_times(30, 1.0, swing=0)
    assert_beats(find(*draw(true_s, 30, t_wave=1.5, t_width_s=width_s)), true_s)


def test_a_flat_line_has_no_beats_and_the_first_after_it_is_found():
    start_s = TRUE_S[15] - 0.3
    assert_beats(find(T_S, np.where(start_s < T_S, MV, 0)), TRUE_S[15:])


def test_a_long_pause_with_blocked_p_waves_stays_empty():
    true_s = np.delete(TRUE_S, range(20, 26))
    t_s, mv = draw(true_s, 30)
    for blocked_s in TRUE_S[20:26]:
        mv += 0.12 * np.exp(-0.5 * ((t_s - blocked_s + 0.16) / 0.025) ** 2)
    assert_beats(find(t_s, mv), true_s)


@pytest.mark.parametrize("factor", [0.1, 10])
def test_a_sudden_change_of_gain_loses_no_beat(factor):
    assert_beats(find(T_S, MV * np.where(TRUE_S[18] + 0.5 < T_S, factor, 1)), TRUE_S)


def test_a_wide_beat_on_time_is_found_and_kept_out_of_hrv():
    t_s, mv = draw(np.delete(TRUE_S, 20), 30)
    for delay_s, width_s, height in [(0, 0.03, -3), (0.25, 0.07, 1)]:
        mv += height * np.exp(-0.5 * ((t_s - TRUE_S[20] - delay_s) / width_s) ** 2)
    beats = find(t_s, mv)
    assert_beats(beats, TRUE_S, 0.02)
    assert np.flatnonzero(beats.quality < ODD_QUALITY).tolist() == [20]
    intervals = IntervalCleaner().clean(beats.t_s, beats.rr_ms, None, beats.quality)
    assert np.flatnonzero(intervals.kind == Kind.ECTOPIC).tolist() == [19, 20]


def test_half_an_hour_of_noise_gives_no_fit_window_and_leaves_nothing_behind():
    random, detector, parts, sizes = np.random.default_rng(0), BeatDetector(256), [], []
    for minute in range(30):
        white = random.normal(size=60 * 256)
        noise = [white, white.cumsum(), white**5, np.convolve(white, np.hanning(16), "same")][minute // 8]
        parts.append(detector.push(60 * minute + np.arange(len(noise)) / 256, noise))
        sizes.append(len(pickle.dumps(detector)))
    beats = Beats.joined(parts)
    intervals = IntervalCleaner().clean(beats.t_s, beats.rr_ms, None, beats.quality)
    assert all(assess(intervals, end_s - 30, end_s).why for end_s in range(30, 1800, 5))
    # The work for a chunk depends only on the state, so a state of flat size means flat time.
    assert max(sizes) < sizes[0] + 2000


@pytest.mark.parametrize("chunk", [1, 27, 1000])
def test_chunk_size_changes_nothing(chunk):
    mv = MV + np.random.default_rng(1).normal(0, 0.15, len(MV))
    mv[1000:1004] = mv[3000:3300] = np.nan
    t_s = T_S + 3600 * (T_S > 20)
    np.testing.assert_array_equal(table(find(t_s, mv, chunk=chunk)), table(find(t_s, mv)))


@given(
    st.lists(st.tuples(st.integers(0, 2000), st.integers(1, 300), st.floats()), max_size=4),
    st.integers(5, 900),
)
def test_any_damage_gives_sound_beats_in_any_chunks(damage, chunk):
    t_s, mv = T_S[:2048], MV[:2048].copy()
    for start, length, value in damage:
        mv[start : start + length] = value
    with np.errstate(all="raise", under="ignore"):
        beats = find(t_s, mv)
    np.testing.assert_array_equal(table(find(t_s, mv, chunk=chunk)), table(beats))
    assert not (beats.rr_ms < 199).any()
    assert ((beats.quality >= 0) & (beats.quality <= 1) & np.isfinite(beats.amplitude_mv)).all()


def test_every_beat_is_final_within_two_seconds():
    detector, delays_s = BeatDetector(256), []
    mv = np.where(T_S < 25, MV, np.nan)
    for start in range(0, len(T_S), 8):
        chunk = slice(start, start + 8)
        delays_s += (T_S[chunk][-1] - detector.push(T_S[chunk], mv[chunk]).t_s).tolist()
    assert len(delays_s) == (TRUE_S < 25).sum()
    assert max(delays_s) < 2


@pytest.mark.parametrize("step_s", [-5, 3600])
def test_no_interval_spans_a_step_in_the_stamps(step_s):
    cut_s = TRUE_S[17] + 0.5
    beats = find(T_S + step_s * (cut_s < T_S), MV)
    assert_beats(beats, TRUE_S + step_s * (cut_s < TRUE_S))
    assert np.flatnonzero(np.isnan(beats.rr_ms)).tolist() == [0, 18]


@pytest.mark.parametrize("value", [np.nan, np.inf, -1e300])
def test_a_few_bad_samples_are_bridged_and_many_are_a_gap(value):
    mv = MV.copy()
    mv[100::500] = mv[101::500] = value
    mv[(TRUE_S[17] + 0.5 < T_S) & (TRUE_S[21] - 0.25 > T_S)] = value
    beats = find(T_S, mv)
    assert_beats(beats, np.delete(TRUE_S, [18, 19, 20]), 0.005)
    assert np.flatnonzero(np.isnan(beats.rr_ms)).tolist() == [0, 18]


def test_nothing_in_gives_nothing_out():
    detector = BeatDetector(256)
    assert len(detector.push(np.empty(0), np.empty(0))) == len(detector.flush()) == 0


def test_a_real_ecg_at_1000_hz_agrees_with_sleepecg(data):
    import sleepecg

    counts = np.loadtxt(data / "emg" / "ecg.txt")
    beats = find(np.arange(len(counts)) / 1000, counts, 1000)
    assert_beats(beats, sleepecg.detect_heartbeats(counts, 1000) / 1000, 0.02)
