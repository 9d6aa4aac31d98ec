"""An engine with its outputs, for live sources or for a recording."""

import math
import os
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path

import structlog

from wakeful.daemon.config import Config
from wakeful.daemon.control import Control
from wakeful.daemon.engine import Engine
from wakeful.daemon.journal import log_changes
from wakeful.daemon.pacing import Pacer
from wakeful.daemon.publisher import Publisher
from wakeful.daemon.state import State
from wakeful.daemon.timeline import drive, with_steps
from wakeful.daemon.trip import SAVE_EVERY_S, Moment, TripFile
from wakeful.daemon.watchdog import notify
from wakeful.daemon.worker import Worker
from wakeful.drivers.events import Event
from wakeful.drivers.files.recording import Recording

REPLAY_PATIENCE_S = 600.0
REPLAY_BACKLOG = 20_000  # a replay at full speed can outrun its subscribers
JOIN_S = 0.7  # ZeroMQ drops what is sent before a subscriber has joined, and one retries every 0.1 s

log = structlog.get_logger()


def run_live(config: Config, stopped: Callable[[], bool]) -> None:
    """The daemon: monitor until `stopped`."""
    with ExitStack() as stack:
        publisher = stack.enter_context(closing(Publisher(config.publish)))
        control = stack.enter_context(closing(Control(config)))
        trip_file = _trip_file(config, stack)
        trip = trip_file.resume(Moment.now(), 60 * config.engine.break_min) if trip_file else None
        engine = Engine(config, trip=trip, runner=stack.enter_context(closing(Worker())))
        events = stack.enter_context(closing(Pacer(stopped, control).live(config.sources)))
        log.info("started", endpoint=config.publish.endpoint, sources=list(config.sources))
        if not config.sources:
            log.warning("no source is configured", remedy="write a configuration with: wakeful init")
        before: State | None = None
        save_due_s = 0.0
        for state in _published(engine, events, publisher):
            # Only here, so the watchdog is fed only while the engine really steps.
            notify("READY=1", "WATCHDOG=1", f"STATUS={state.status}, alert level {state.alert.level}")
            log_changes(before, state)
            if before and before.alert.level != state.alert.level:
                save_due_s = 0.0
            if trip_file and state.t_s >= save_due_s and trip_file.save(engine.trip(), Moment.now()):
                save_due_s = state.t_s + SAVE_EVERY_S
            before = state
        notify("STOPPING=1")
        if trip_file:
            trip_file.save(engine.trip(), Moment.now())
    log.info("stopped")


def play(
    recording: Recording, config: Config, stopped: Callable[[], bool], *, speed: float, publish: bool
) -> Generator[State, None, None]:
    """A recording's states at `speed` times real time, published like live ones if asked."""
    with ExitStack() as stack:
        # Slow work is waited for either way; in a paced replay a worker keeps it from making steps uneven.
        worker = stack.enter_context(closing(Worker(REPLAY_PATIENCE_S))) if speed < math.inf else None
        engine = Engine(config, runner=worker)
        publisher = control = None
        if publish:
            publisher = stack.enter_context(closing(Publisher(config.publish, REPLAY_BACKLOG)))
            control = stack.enter_context(closing(Control(config)))
            time.sleep(JOIN_S)
        yield from _published(engine, Pacer(stopped, control).paced(with_steps(recording), speed), publisher)


def _published(engine: Engine, events: Iterable[Event], publisher: Publisher | None) -> Iterator[State]:
    for state in drive(engine, events):
        if publisher:
            publisher.send(state, engine.signals)
        yield state


def _trip_file(config: Config, stack: ExitStack) -> TripFile | None:
    state_folder = os.environ.get("STATE_DIRECTORY", "").partition(":")[0]
    path = config.driver.trip_file or (state_folder and f"{state_folder}/trip.json")
    return stack.enter_context(closing(TripFile(Path(path), config.driver.profile))) if path else None
