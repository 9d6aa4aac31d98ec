"""`wakeful run`."""

from wakeful.cli.options import ConfigOption
from wakeful.daemon.config import load_config
from wakeful.daemon.service import run_live
from wakeful.daemon.stopping import stop_signals


def command(config_file: ConfigOption = None) -> None:
    """Run the daemon: read the sensors and publish a state each second, until SIGTERM or Ctrl-C."""
    with stop_signals() as stopped:
        run_live(load_config(config_file), stopped)
