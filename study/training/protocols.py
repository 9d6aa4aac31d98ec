"""The papers' ways to score a model, beside the one that holds for a new driver."""

from collections.abc import Iterator
from dataclasses import dataclass

import msgspec
import numpy as np
from sklearn.model_selection import LeaveOneGroupOut, StratifiedKFold, StratifiedShuffleSplit

from wakeful.drivers.errors import InputError
from wakeful.models.arrays import Ints
from wakeful.study.scores import confusion
from wakeful.study.training.table import Fit, Table

FOLDS = 10
LEAST_PEOPLE = 3
LEAST_PEOPLE_A_CLASS = 2  # so that leaving one out leaves the class in
BY_PERSON = "leave one person out"


class Score(msgspec.Struct, frozen=True):
    """One protocol's test windows, summed over its splits."""

    protocol: str
    splits: int
    accuracy: float
    balanced_accuracy: float
    """The mean over the classes of the share called right."""
    confusion: list[list[int]]


@dataclass(frozen=True)
class Protocol:
    """The rows to train on and to test on, for each split."""

    name: str
    splits: list[tuple[Ints, Ints]]


def require_enough(table: Table, where: str, hint: str) -> None:
    """Raise `InputError` unless every protocol can be run."""
    for index, name in enumerate(table.classes):
        people = table.people[table.truth == index]
        if len(set(people)) < LEAST_PEOPLE_A_CLASS or len(people) < FOLDS:
            raise InputError(
                f"{where}: the class {name} has {len(people)} usable windows from {len(set(people))} people,"
                f" and needs {FOLDS} from {LEAST_PEOPLE_A_CLASS}; {hint}"
            )
    if len(set(table.people)) < LEAST_PEOPLE:
        raise InputError(
            f"{where}: only {len(set(table.people))} people have usable windows; it takes {LEAST_PEOPLE}"
        )


def protocols(table: Table, repeats: int, seed: int) -> Iterator[Protocol]:
    rows = table.inputs, table.truth
    for test_pct in (30, 20):
        splitter = StratifiedShuffleSplit(repeats, test_size=test_pct / 100, random_state=seed)
        yield Protocol(f"{100 - test_pct}/{test_pct}", list(splitter.split(*rows)))
    yield Protocol(
        f"{FOLDS}-fold", list(StratifiedKFold(FOLDS, shuffle=True, random_state=seed).split(*rows))
    )
    yield Protocol(BY_PERSON, list(LeaveOneGroupOut().split(*rows, table.people)))


def try_split(fit: Fit, table: Table, train: Ints, test: Ints) -> Ints:
    """The confusion matrix of the test rows, by a model that saw only the others."""
    names = np.array(table.classes)
    called = fit(table.take(train)).predict(table.inputs[test])
    return np.array(confusion(names[table.truth[test]].tolist(), names[called].tolist(), table.classes))


def score(protocol: Protocol, matrix: Ints) -> Score:
    right = np.diag(matrix)
    return Score(
        protocol.name,
        len(protocol.splits),
        float(right.sum() / matrix.sum()),
        float((right / matrix.sum(axis=1)).mean()),
        matrix.tolist(),
    )
