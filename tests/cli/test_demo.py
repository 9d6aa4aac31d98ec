import json


def test_the_demo_goes_from_alert_to_severe_and_shows_every_detector(cli, endpoint):
    done = cli("demo", "--speed", "max", "--json", "--endpoint", endpoint)
    states = [json.loads(line) for line in done.stdout.splitlines()]

    assert done.returncode == 0
    assert {state["alert"]["level"] for state in states[:300]} == {0}
    assert {state["fatigue"]["level"] for state in states[130:300]} == {"alert"}
    assert {"mild", "moderate"} <= {state["fatigue"]["level"] for state in states}
    assert (states[-1]["fatigue"]["level"], states[-1]["alert"]["level"]) == ("severe", 3)
    for name in states[0]["detectors"]:
        assert any(state["detectors"][name]["available"] for state in states), name
