"""`wakeful replay`."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from wakeful.cli import view
from wakeful.cli.options import ConfigOption, JsonOption, parse_speed
from wakeful.cli.reading import with_read_options
from wakeful.daemon.config import load_config
from wakeful.daemon.service import play
from wakeful.daemon.stopping import stop_signals
from wakeful.drivers.files import ReadOptions, open_recording, side_by_side


@with_read_options
def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="One drive, side by side.")],
    options: ReadOptions,
    speed: Annotated[
        str | None, typer.Option(metavar="N|max", help="Times real time. Default: max, or 1 with --publish.")
    ] = None,
    as_json: JsonOption = False,
    config_file: ConfigOption = None,
    publish: Annotated[
        bool, typer.Option("--publish", help="Publish on ZeroMQ as the daemon does, to test an alarm.")
    ] = False,
) -> None:
    """Run recordings through the engine."""
    pace = parse_speed(speed or ("1" if publish else "max"))
    config = load_config(config_file)
    recording = side_by_side([open_recording(file, options) for file in files])
    with (
        stop_signals() as stopped,
        closing(play(recording, config, stopped, speed=pace, publish=publish)) as states,
    ):
        if as_json:
            view.print_json(states)
        else:
            view.show(states, ", ".join(file.name for file in files), recording.duration_s)
