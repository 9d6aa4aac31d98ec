import math

import numpy as np
import pytest
from sklearn.metrics import confusion_matrix, roc_auc_score

from wakeful.study.scores import auc, confusion, confusion_text


def test_auc_equals_scikit_learn_with_ties():
    rng = np.random.default_rng(0)
    truth = rng.random(200) < 0.3
    score = np.round(rng.normal(truth, 1), 1)
    assert auc(truth, score) == pytest.approx(roc_auc_score(truth, score))


@pytest.mark.parametrize("truth", [[], [True, True], [False]])
def test_auc_needs_both_classes(truth):
    assert math.isnan(auc(np.array(truth, bool), np.zeros(len(truth))))


def test_confusion_equals_scikit_learn():
    truth, predicted = np.random.default_rng(0).choice(["b", "a", "c"], (2, 50)).tolist()
    classes = ["c", "a", "b", "absent"]
    assert confusion(truth, predicted, classes) == confusion_matrix(truth, predicted, labels=classes).tolist()


def test_confusion_text_lines_up():
    assert confusion_text([[120, 40], [0, 0]], ["low", "high"]).splitlines() == [
        "true \\ called  low  high  right",
        "low            120    40   75 %",
        "high             0     0      -",
    ]
