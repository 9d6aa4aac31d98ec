import pytest

from wakeful.models.baseline import PROBATION_S, REFINE_DEADLINE_S, REFINE_S, Baseline


def spend(baseline, seconds, value, driving=True, impaired=False, name="rr"):
    for _ in range(seconds):
        baseline.adopt({name: value})
        baseline.refine({name: value}, driving=driving, impaired=impaired)
    return baseline.values[name]


def test_it_is_the_mean_of_the_first_minutes_and_then_stays():
    baseline = Baseline()
    spend(baseline, REFINE_S // 2, 800)

    spend(baseline, REFINE_S // 2, 820)
    assert spend(baseline, 3000, 900) == pytest.approx(810)


def test_nothing_is_learned_from_an_impaired_driver_nor_long_after():
    baseline = Baseline()
    spend(baseline, 10, 800)

    assert spend(baseline, REFINE_DEADLINE_S, 900, impaired=True) == 800
    assert spend(baseline, 100, 900) == 800


def test_a_parked_window_stands_in_until_the_drive_begins():
    baseline = Baseline()

    assert spend(baseline, 2000, 950, driving=False) == 950
    assert spend(baseline, 1, 800, impaired=True) == 800


def test_a_sensor_that_joins_late_is_learned_too():
    baseline = Baseline()
    spend(baseline, 2000, 800)
    spend(baseline, 10, 2.0, name="steering")

    assert spend(baseline, 10 + PROBATION_S, 4.0, name="steering") == pytest.approx(3.0)


def test_the_windows_that_led_up_to_an_impairment_are_dropped():
    baseline = Baseline()
    spend(baseline, 10, 800)
    spend(baseline, PROBATION_S, 850)
    spend(baseline, 1, 900, impaired=True)

    assert spend(baseline, 200, 800) == 800


def test_today_moves_a_stored_profile_half_way_at_most():
    assert spend(Baseline.stored({"rr": 800}), 5000, 840) == pytest.approx(820)
