import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wakeful.models.errors import ModelError
from wakeful.models.signals.cleaning import IntervalCleaner
from wakeful.models.signals.intervals import Kind

STEADY = (800 + 20 * np.sin(1.3 * np.arange(40))).tolist()


def clean(rr_ms, rule="adaptive", quality=None):
    rr_ms = np.array(rr_ms, float)
    return IntervalCleaner(rule).clean(np.nancumsum(rr_ms) / 1000, rr_ms, None, quality)


def rejected(intervals):
    return {int(index): Kind(intervals.kind[index]) for index in np.flatnonzero(~intervals.normal)}


@pytest.mark.parametrize(
    ("fault", "kinds"),
    [
        ([1600], [Kind.MISSED]),
        ([1350], [Kind.MISSED]),
        ([300, 500], [Kind.EXTRA] * 2),
        ([550, 1050], [Kind.ECTOPIC] * 2),
        ([680, 850], [Kind.ECTOPIC] * 2),
        ([550, 790, 1020], [Kind.ECTOPIC] * 3),
        ([930, 670, 800], [Kind.ECTOPIC] * 3),
        ([520, 500, 510, 1100], [Kind.ECTOPIC] * 4),
        ([410, 400, 1000], [Kind.EXTRA, Kind.EXTRA, Kind.ECTOPIC]),
        ([500, 1100] * 30, [Kind.ECTOPIC] * 60),
        ([9000], [Kind.OUT_OF_RANGE]),
    ],
)
def test_each_fault_is_named_and_costs_no_other_interval(fault, kinds):
    assert rejected(clean(STEADY + fault + STEADY)) == dict(enumerate(kinds, 40))


@pytest.mark.parametrize("beats_a_breath", [4.3, 6, 11])
def test_deep_sinus_arrhythmia_is_kept(beats_a_breath):
    assert clean(1000 + 160 * np.sin(2 * np.pi * np.arange(200) / beats_a_breath)).normal[15:].all()


def test_a_startle_and_its_recovery_are_kept():
    assert clean([*STEADY, 740, 670, 610, 570, 550, 560, 620, 760, 930, 950, 880, *STEADY]).normal.all()


@pytest.mark.parametrize("factor", [0.5, 0.7, 1.5, 2])
def test_a_step_in_rate_is_followed_within_eight_beats(factor):
    assert clean(STEADY + [factor * each for each in STEADY]).normal[48:].all()


def test_a_bad_first_interval_does_not_become_the_reference():
    assert clean([1600, *STEADY]).normal.tolist() == [False, False] + [True] * 39


def test_a_noisy_beat_spoils_both_its_intervals():
    quality = np.where(np.arange(40) == 20, 0.2, 1)
    assert rejected(clean(STEADY, quality=quality)) == {20: Kind.NOISY, 21: Kind.NOISY}


def test_the_percent_rule_compares_with_the_interval_before():
    assert list(rejected(clean([1000, 1290, 1000, 690, 700, 920], "percent"))) == [3, 5]


def test_no_rule_takes_everything_and_an_unknown_one_is_refused():
    assert clean([800, 100, 5000, 800], "none").normal.tolist() == [True] * 4
    with pytest.raises(ModelError, match="'median'"):
        IntervalCleaner("median")


def test_no_difference_spans_a_break_or_a_lost_beat():
    t_s = np.array([1, 2, 3, 4, 5, 6, 8, 9, 4, 5.0])
    rr_ms = np.where(np.arange(10) == 3, np.nan, 1000)
    assert IntervalCleaner().clean(t_s, rr_ms).successive.tolist() == [1, 1, 0, 1, 0, 1, 0, 1]


@pytest.mark.parametrize("rr_ms", [450, 800, 1050, 1400])
def test_intervals_stamped_by_the_packet_that_brought_them_are_joined(rr_ms):
    series_ms = rr_ms * np.array(STEADY * 3) / 800
    assert IntervalCleaner().clean(np.ceil(series_ms.cumsum() / 1000), series_ms).joined[30:].all()


@given(st.lists(st.floats(200, 2500) | st.floats(), max_size=60), st.integers(1, 9))
def test_any_series_gives_the_same_rows_in_any_chunks_one_beat_late(values, size):
    rr_ms, t_s = np.array(values), 0.8 * np.arange(len(values))
    cleaner = IntervalCleaner()
    parts = [cleaner.push(t_s[i : i + size], rr_ms[i : i + size]).table for i in range(0, len(t_s), size)]
    held = cleaner.flush()
    whole = IntervalCleaner().clean(t_s, rr_ms)
    np.testing.assert_array_equal(np.hstack([*parts, held.table]), whole.table)
    assert len(held) <= 1
    assert whole.rr_ms.tolist() == [each for each in values if 0 < each < np.inf]


@pytest.mark.parametrize("pattern", ["gudb/*.csv", "slpdb/slp01[ab].csv", "slpdb/slp59.csv"])
def test_real_sinus_rhythm_is_kept(data, pattern):
    series = [np.loadtxt(path, delimiter=",", skiprows=1).T for path in data.glob(pattern)]
    assert np.concatenate([IntervalCleaner().clean(*each).normal for each in series]).mean() > 0.995
