import csv
import json

import pytest


def hrv(cli, *args):
    done = cli("hrv", "--json", *args)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_every_kubios_value_is_met_within_half_a_percent(cli, data):
    with (data / "kubios" / "expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows
    for row in rows:
        path, smoothing = data / "kubios" / row.pop("file"), row.pop("detrend_lambda")
        found = hrv(cli, path, "--no-clean", "--detrend-lambda", smoothing)
        assert {name: found[name] for name in row} == pytest.approx(
            {k: float(v) for k, v in row.items()}, rel=0.005
        )


def test_the_kubios_cloud_reply_is_matched(cli, data, tmp_path):
    case = json.loads((data / "kubios" / "cloud.json").read_text())
    (tmp_path / "rr.txt").write_text("\n".join(map(str, case["rr_ms"])))
    found = hrv(cli, tmp_path / "rr.txt", "--no-clean")

    for name, value in case["expected"].items():
        tolerance = {"abs": 0.05} if name in ("pns_index", "sns_index") else {"rel": 0.005}
        assert found[name] == pytest.approx(value, **tolerance), name


def test_a_missed_beat_is_left_out_unless_told_otherwise(cli, tmp_path):
    (tmp_path / "rr.txt").write_text("\n".join(["790", "810"] * 30 + ["1600"] + ["790", "810"] * 30))

    assert hrv(cli, tmp_path / "rr.txt")["mean_rr_ms"] == pytest.approx(800, abs=0.2)
    assert hrv(cli, tmp_path / "rr.txt", "--no-clean")["mean_rr_ms"] == pytest.approx(800 * 122 / 121)
