import numpy as np
import pandas as pd

from wakeful.daemon.config import Config
from wakeful.study.drives import Drive, Part
from wakeful.study.evaluation.fitting import CANDIDATES, Evidence
from wakeful.study.evaluation.folds import Folds
from wakeful.study.public_sets import Night

PEOPLE = [f"p{index:02}" for index in range(24)]


def test_a_person_s_own_drive_has_no_say_in_the_threshold_that_scores_them(tmp_path):
    truth = np.arange(480) % 2 == 0
    table = pd.DataFrame({"truth": truth, "person": np.repeat(PEOPLE, 20), "set": "one"})
    shifts = dict.fromkeys(PEOPLE, 0.1) | {"p05": 0.9}
    folds = Folds(PEOPLE, Config(), tmp_path, jobs=1)
    folds.fit_decisions(Evidence(dict.fromkeys(CANDIDATES, table), [table], shifts))

    assert folds.decisions["p05"].drowsy_shift["quiet"] == 0.1
    assert folds.decisions["p06"].drowsy_shift["quiet"] > 0.5


def test_an_onset_needs_five_minutes_of_wake_and_then_mostly_sleep(tmp_path):
    stages = "W" * 9 + "1" * 10 + "W" * 50 + "1W1W2W2W22" + "W" * 12 + "1WWWWW1111"
    night = Night(Drive("p", "p", (Part(tmp_path),)), tuple(stages))

    assert night.onsets() == [(69 * 30 - 1200, 69 * 30)]
