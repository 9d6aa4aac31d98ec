"""What labelled recordings of one driver add to a baseline."""

import msgspec


class Calibration(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The personal scales of the neural networks."""

    sensitive: dict[str, tuple[str, str]] = {}
    ranges: dict[str, tuple[float, float]] = {}
