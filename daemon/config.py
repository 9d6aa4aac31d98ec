"""The configuration file."""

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
from wakeful.drivers.toml_file import CONFIG_VERSION, load_config_tables
from wakeful.models.decision import LEVELS, DecisionSettings
from wakeful.models.sleep import Sleep


class DriverSettings(Settings, frozen=True):
    """The `[driver]` table."""

    profile: str | None = None
    sleep: Sleep | None = None
    """Outranks the profile's."""
    trip_file: str | None = None
    """Where the trip is kept over a restart. By default, in the state folder that systemd provides."""


class Config(Settings, frozen=True, kw_only=True):
    """Every setting. The defaults are what a file with no keys gives."""

    version: Annotated[int, msgspec.Meta(ge=1, le=CONFIG_VERSION)] = CONFIG_VERSION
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
    return load_config_tables(path, check_config) if path else Config()


def check_config(table: dict[str, Any]) -> Config:
    """A configuration from its tables, with those of the sources and detectors checked as well."""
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
