import json

import pytest


@pytest.mark.parametrize(("name", "seconds"), [("drivedb/drive17a.hea", 1743), ("sim1/T002_normal.csv", 793)])
def test_an_awake_driver_gets_a_verdict_each_second_and_no_warning(cli, data, name, seconds):
    states = [json.loads(line) for line in cli("replay", data / name, "--json").stdout.splitlines()]

    assert [state["t_s"] for state in states] == list(range(1, seconds + 1))
    assert sum(state["drowsiness"]["level"] is not None for state in states) > 0.7 * seconds
    assert max(state["alert"]["level"] for state in states) < 2


def test_ordinary_traffic_is_not_read_as_fatigue(cli, data):
    done = cli("replay", data / "can" / "udacity_mkz" / "hmb2_20hz.csv", "--json")
    states = [json.loads(line) for line in done.stdout.splitlines()]

    assert any(state["fatigue"]["level"] for state in states)
    assert max(state["alert"]["level"] for state in states) < 2


@pytest.mark.parametrize("record", ["201", "106"], ids=["fibrillation", "frequent ectopy"])
def test_an_irregular_rhythm_cannot_be_judged_and_sounds_no_alarm(cli, data, record):
    states = [
        json.loads(line)
        for line in cli("replay", data / "mitdb" / f"{record}.hea", "--json").stdout.splitlines()
    ]

    assert sum("cannot judge from the heart" in (state["why"] or "") for state in states) > len(states) / 2
    assert max(state["alert"]["level"] for state in states) < 2
