"""The configuration file."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

import msgspec

from wakeful.daemon.addresses import PublishSettings
from wakeful.daemon.detectors import DETECTORS, detector_settings
from wakeful.daemon.policy import AlertSettings
from wakeful.daemon.recording.settings import RecordSettings
from wakeful.daemon.senses.settings import EngineSettings
from wakeful.drivers.alarms.registry import build_alarm
from wakeful.drivers.errors import InputError
from wakeful.drivers.settings import Settings, check_table
from wakeful.drivers.sources.registry import build_source
from wakeful.drivers.text import read_text
from wakeful.models.decision import LEVELS, DecisionSettings
from wakeful.models.sleep import Sleep

VERSION = 1
# Keys that name a file or folder, which is then found from the configuration's own folder.
PATH_KEYS = {"model", "profile", "socket_dir", "client_keys", "dbc", "capture", "path"}


class DriverSettings(Settings, frozen=True):
    """The `[driver]` table."""

    profile: str | None = None
    sleep: Sleep | None = None
    """Outranks the profile's."""
    trip_file: str | None = None
    """Where the trip is kept over a restart. By default, in the state folder that systemd provides."""


class Config(Settings, frozen=True, kw_only=True):
    """Every setting. The defaults are what a file with no keys gives."""

    version: Annotated[int, msgspec.Meta(ge=1)] = VERSION
    publish: PublishSettings = PublishSettings()
    engine: EngineSettings = EngineSettings()
    alert: AlertSettings = AlertSettings()
    decision: DecisionSettings = DecisionSettings()
    driver: DriverSettings = DriverSettings()
    record: RecordSettings = RecordSettings()
    detectors: dict[str, dict[str, Any]] = msgspec.field(default_factory=dict)
    sources: dict[str, dict[str, Any]] = msgspec.field(default_factory=dict)
    buzzer: dict[str, Any] = msgspec.field(default_factory=dict)


def load_config(path: Path | None) -> Config:
    """Read and check a TOML file; with None, the defaults. Raises `InputError` naming the file and key."""
    if path is None:
        return Config()
    text = read_text(path)
    try:
        return check_config(_with_full_paths(tomllib.loads(text), path.absolute().parent))
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise InputError(f"{path}: {error}") from None


def check_config(table: dict[str, Any]) -> Config:
    """A configuration from its tables, with those of the sources and detectors checked as well."""
    if isinstance(version := table.get("version"), int) and version > VERSION:
        raise InputError(f"version {version} needs a newer Wakeful; this one reads version {VERSION}")
    config = check_table(table, Config)
    for name, source in config.sources.items():
        build_source(name, source, clock=lambda: 0.0)
    build_alarm(config.buzzer)
    for name, detector in config.detectors.items():
        detector_settings(name, detector)
    for axis in LEVELS:
        for name in getattr(config.decision, axis):
            if name not in DETECTORS.built_in and name not in config.detectors:
                raise InputError(f"decision.{axis}: there is no detector {name!r}")
    return config


def _with_full_paths(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    def resolve(key: str, value: Any) -> Any:
        if isinstance(value, dict):
            return _with_full_paths(value, folder)
        if isinstance(value, str) and (key in PATH_KEYS or key.endswith("_file") or value.endswith(".toml")):
            return str(folder / value)
        return value

    return {key: resolve(key, value) for key, value in table.items()}
