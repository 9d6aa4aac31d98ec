"""The entry point: finds the subcommand, and turns a user's error into one line and exit 2."""

import os
import sys
from importlib import import_module

import typer

from wakeful.daemon.logs import configure_logs
from wakeful.drivers.errors import WakefulError
from wakeful.models.errors import ModelError

# Each is a module of this package with a function `command`, listed under its heading in the help.
COMMANDS = {
    "Monitor": ("demo", "run", "replay", "init", "doctor", "sim"),
    "Listen": ("watch", "dashboard", "buzzer", "acknowledge"),
    "Analyse": ("beats", "hrv", "report", "export", "study"),
    "Fit and score": ("calibrate", "train", "evaluate"),
}
EXIT_BAD_INPUT = 2


def build_app(wanted: str | None = None) -> typer.Typer:
    """The command line. With `wanted`, only that subcommand is imported, which keeps start-up short."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback(help="Tell whether a driver is fatigued, drowsy or overloaded.")(lambda: None)
    headings = {name: heading for heading, names in COMMANDS.items() for name in names}
    for name in [wanted] if wanted in headings else headings:
        app.command(name, rich_help_panel=headings[name])(import_module(f"wakeful.cli.{name}").command)
    return app


def main() -> None:
    # The arrays are small: a pool of BLAS threads costs more than it saves, and spins while it waits.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    configure_logs()
    try:
        build_app(sys.argv[1] if len(sys.argv) > 1 else None)(prog_name="wakeful")
    except (WakefulError, ModelError) as error:
        _refuse(str(error))
    except OSError as error:
        _refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))


def _refuse(message: str) -> None:
    line = "".join(c if c.isprintable() else " " for c in message)
    print(f"wakeful: {line}", file=sys.stderr)
    sys.exit(EXIT_BAD_INPUT)
