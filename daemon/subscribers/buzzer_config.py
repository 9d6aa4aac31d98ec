"""The part of the configuration that the buzzer needs."""

import tomllib
from pathlib import Path
from typing import Any, Literal

import msgspec

from wakeful.daemon.addresses import PublishSettings
from wakeful.daemon.policy import AlertSettings
from wakeful.drivers.alarms.registry import build_alarm
from wakeful.drivers.errors import InputError
from wakeful.drivers.settings import check_table
from wakeful.drivers.text import read_text


class BuzzerConfig(msgspec.Struct, frozen=True, kw_only=True):
    """Other tables are passed over: a mistake there stops the daemon, and the buzzer must then say so."""

    version: Literal[1] = 1
    buzzer: dict[str, Any]
    publish: PublishSettings = PublishSettings()
    alert: AlertSettings = AlertSettings()


def load_buzzer_config(path: Path | None) -> BuzzerConfig:
    """Quick for a file with a good `[buzzer]`, since it then loads no signal library."""
    if path is None:
        return BuzzerConfig(buzzer={})
    try:
        config = check_table(tomllib.loads(read_text(path)), BuzzerConfig)
        build_alarm(config.buzzer)
    except (tomllib.TOMLDecodeError, InputError):
        # The whole check words the mistake, and tells a misspelt table from one that was left out.
        from wakeful.daemon.config import load_config

        whole = load_config(path)
        return BuzzerConfig(buzzer=whole.buzzer, publish=whole.publish, alert=whole.alert)
    if (socket_dir := config.publish.socket_dir) is None:
        return config
    publish = msgspec.structs.replace(config.publish, socket_dir=str(path.absolute().parent / socket_dir))
    return msgspec.structs.replace(config, publish=publish)
