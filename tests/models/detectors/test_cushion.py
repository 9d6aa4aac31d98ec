import json

import numpy as np
import pytest

from wakeful.models.detectors.base import Observation, Unavailable
from wakeful.models.detectors.cushion import CushionDetector, CushionSettings
from wakeful.models.detectors.cushion_model import CushionModel, fit, load
from wakeful.models.errors import ModelError
from wakeful.models.signals.cushion import FEATURES

BASELINE = np.array([0.8, 0.2, 0.16])
PLAIN = CushionModel(mean=(0, 0, 0), scale=(1, 1, 1), components=((1, 0, 0), (0, 1, 0)))


def judge(*windows, every_s=30, **settings):
    """The last answer, given each window's features as shares of the baseline."""
    detector, baseline = (
        CushionDetector(CushionSettings(**settings)),
        dict(zip(FEATURES, BASELINE, strict=True)),
    )
    for index, relative in enumerate(windows):
        features = dict(zip(FEATURES, BASELINE * relative, strict=True))
        for t_s in range(index * every_s, index * every_s + 30):
            answer = detector.judge(Observation(t_s=t_s, work=None, features=features, baseline=baseline))
    return answer


def labelled(alert=72, tired=72):
    fatigued = np.arange(alert + tired) >= alert
    return np.random.default_rng(0).normal(1 - 0.2 * fatigued[:, None], 0.05, (len(fatigued), 3)), fatigued


def test_a_fall_of_all_three_is_fatigue():
    verdict = judge(0.7)
    assert (verdict.level, verdict.score) == ("fatigued", pytest.approx(0.75))
    assert verdict.reasons[0] == "cushion EMG complexity -30 % on baseline"
    assert judge(0.7, fall_pct=40).level == "alert"


@pytest.mark.parametrize("relative", [1, 1.3, 0.9, (1, 0.5, 0.5)])
def test_a_small_or_partial_fall_is_not(relative):
    verdict = judge(relative)
    assert verdict.level == "alert"
    assert 0 <= verdict.score < 0.5


def test_one_odd_window_is_outvoted_but_old_windows_have_no_vote():
    assert judge(1, 0.5).level == "alert"
    assert judge(1, 0.5, 0.51).level == "fatigued"
    assert judge(1, 0.5, every_s=400).level == "fatigued"


def test_it_passes_on_why_there_are_no_features():
    seen = Observation(t_s=0, work=None, lacking={"cushion": "body movement"})
    assert CushionDetector(CushionSettings()).judge(seen) == Unavailable("body movement")


@pytest.mark.parametrize(("c1", "c2", "level"), [(1.2, 1.0, "alert"), (1.1, 1.0, "fatigued")])
def test_a_model_without_a_regression_gets_the_published_one(tmp_path, c1, c2, level):
    table = json.loads(PLAIN.to_json())
    del table["regression"]
    (tmp_path / "m.json").write_text(json.dumps(table))
    verdict = judge((c1, c2, 1), model=str(tmp_path / "m.json"))
    assert verdict.figures["phi"] == pytest.approx(-1.509 + 1.806 * c1 - 0.577 * c2)
    assert verdict.level == level


def test_the_published_form_asks_for_a_model():
    with pytest.raises(ModelError, match="wakeful train"):
        judge(1, form="published")


@pytest.mark.parametrize("alert", [72, 500])
def test_the_fit_equals_scikit_learns(tmp_path, alert):
    from sklearn.decomposition import PCA
    from sklearn.linear_model import LinearRegression
    from sklearn.preprocessing import scale
    from sklearn.utils.class_weight import compute_sample_weight

    relative, fatigued = labelled(alert)
    pca = PCA(2)
    scores = pca.fit_transform(scale(relative))
    peer = LinearRegression().fit(scores, 1 - 2 * fatigued, compute_sample_weight("balanced", fatigued))
    (tmp_path / "m.json").write_bytes(fit(relative, fatigued).to_json())
    model = load(tmp_path / "m.json")
    assert model.phi(relative) == pytest.approx(peer.predict(scores))
    assert model.explained == pytest.approx(pca.explained_variance_ratio_)


def test_a_fit_needs_both_classes_and_features_that_vary():
    with pytest.raises(ModelError, match="both alert and fatigued"):
        fit(*labelled(tired=0))
    relative, fatigued = labelled()
    with pytest.raises(ModelError, match="cushion_lz_ecg is the same"):
        fit(relative * [1, 0, 1], fatigued)


@pytest.mark.parametrize(
    ("change", "says"),
    [
        ({"format": 2, "novelty": 1}, "newer Wakeful"),
        ({"kind": "fusion"}, "kind is 'fusion'"),
        ({"inputs": ["mean_rr_ms", "rmssd_ms"]}, "inputs are"),
        ({"inputs": FEATURES[::-1]}, "inputs are"),
        ({"scale": [1, 0, 1]}, "scale"),
        ({"components": [[1, 0, 0]]}, "components"),
    ],
)
def test_a_wrong_model_is_refused_at_load(tmp_path, change, says):
    (tmp_path / "m.json").write_text(json.dumps(json.loads(PLAIN.to_json()) | change))
    with pytest.raises(ModelError, match=rf"m\.json: .*{says}"):
        judge(1, model=str(tmp_path / "m.json"))


@pytest.mark.parametrize("content", [None, b"", b"\x08\xff\xfe", b"[1]"])
def test_an_absent_or_foreign_file_is_refused(tmp_path, content):
    if content is not None:
        (tmp_path / "m.json").write_bytes(content)
    with pytest.raises(ModelError, match=r"m\.json: "):
        load(tmp_path / "m.json")
