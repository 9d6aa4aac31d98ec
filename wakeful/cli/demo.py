"""`wakeful demo`."""

import socket
from contextlib import closing
from typing import Annotated

import structlog
import typer

from wakeful.cli import view
from wakeful.cli.options import JsonOption, parse_speed
from wakeful.daemon.addresses import DEFAULT_ENDPOINT, PublishSettings
from wakeful.daemon.config import Config
from wakeful.daemon.service import play
from wakeful.daemon.stopping import stop_signals
from wakeful.hil_sim.drive import synthetic_drive
from wakeful.hil_sim.scenario import load_scenario

log = structlog.get_logger()


def command(
    speed: Annotated[str, typer.Option(metavar="N|max", help="Times real time.")] = "30",
    as_json: JsonOption = False,
    scenario: Annotated[str, typer.Option(metavar="NAME|FILE", help="Another drive to play.")] = "demo",
) -> None:
    """Watch a synthetic driver go from alert to severe fatigue, through the real daemon."""
    pace = parse_speed(speed)
    recording = synthetic_drive(load_scenario(scenario))
    config = Config(publish=PublishSettings(endpoint=_free_endpoint()))
    log.info("publishing a synthetic drive", endpoint=config.publish.endpoint)
    with (
        stop_signals() as stopped,
        closing(play(recording, config, stopped, speed=pace, publish=True)) as states,
    ):
        if as_json:
            view.print_json(states)
        else:
            view.show(states, "Wakeful: a synthetic driver", recording.duration_s)


def _free_endpoint() -> str:
    """The usual address, so that `wakeful watch` finds the demo, unless a real daemon has it."""
    host, _, port = DEFAULT_ENDPOINT.removeprefix("tcp://").partition(":")
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((host, int(port)))
        except OSError:
            probe.bind((host, 0))
        return f"tcp://{host}:{probe.getsockname()[1]}"
