"""A driver's stored profile."""

from pathlib import Path

import msgspec

from wakeful.models.calibration import Calibration
from wakeful.models.sleep import Sleep
from wakeful.models.stored import load_json

FORMAT = 1


class Profile(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """What is known of one driver before the trip."""

    format: int = FORMAT
    driver: str = ""
    baseline: dict[str, float]
    calibration: Calibration | None = None
    sleep: Sleep | None = None


def load_profile(path: Path) -> Profile:
    return load_json(path, Profile, "driver profile", FORMAT)
