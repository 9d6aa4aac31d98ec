"""The combined answer for one axis."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Reading:
    """A level and score, with the plain words for them and the sensors on which they rest."""

    level: str
    score: float
    reasons: tuple[str, ...] = ()
    sensors: frozenset[str] = frozenset()
