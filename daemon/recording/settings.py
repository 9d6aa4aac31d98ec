"""The `[record]` table."""

from pathlib import Path
from typing import Annotated

from msgspec import Meta

from wakeful.drivers.settings import Settings

SUFFIX = ".mcap"

Megabytes = Annotated[float, Meta(ge=0.1, le=1e9)]


class RecordSettings(Settings, frozen=True):
    """Nothing is recorded without a `path`, since an ECG identifies a person."""

    path: str | None = None
    file_mb: Megabytes = 200.0
    """At this size the recording goes on in a new file."""
    total_mb: Megabytes = 2000.0
    """The oldest files of this `path` are deleted to stay under this."""

    def __post_init__(self) -> None:
        if self.path is not None and Path(self.path).suffix.lower() != SUFFIX:
            raise ValueError(f"a recording's name must end in {SUFFIX}")
