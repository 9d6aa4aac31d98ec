"""Wakeful: fatigue, drowsiness and overload from a driver's heart and a vehicle's controls.

The names in `__all__` are the public API; see docs/api.md.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from wakeful.daemon.config import Config, load_config
    from wakeful.daemon.engine import Engine
    from wakeful.daemon.state import State
    from wakeful.daemon.subscribers.client import Subscriber, acknowledge
    from wakeful.daemon.timeline import replay
    from wakeful.drivers.errors import WakefulError
    from wakeful.drivers.events import Acknowledge, Channel, Chunk
    from wakeful.drivers.files import ReadOptions, open_recording

__all__ = [
    "Acknowledge",
    "Channel",
    "Chunk",
    "Config",
    "Engine",
    "ReadOptions",
    "State",
    "Subscriber",
    "WakefulError",
    "acknowledge",
    "load_config",
    "open_recording",
    "replay",
]

# Searched in this order on first use, so that a subscriber never loads the signal libraries.
_HOMES = (
    "drivers.errors",
    "drivers.events",
    "daemon.state",
    "daemon.subscribers.client",
    "drivers.files",
    "daemon.config",
    "daemon.engine",
    "daemon.timeline",
)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home in _HOMES if name in __all__ else ():
            if hasattr(module := import_module(f"wakeful.{home}"), name):
                return getattr(module, name)
        raise AttributeError(f"module 'wakeful' has no attribute {name!r}")
