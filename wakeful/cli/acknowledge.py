"""`wakeful acknowledge`."""

from wakeful.cli.options import ConfigOption, EndpointOption, publish_settings
from wakeful.daemon.subscribers.client import acknowledge


def command(config_file: ConfigOption = None, endpoint: EndpointOption = None) -> None:
    """Silence the standing alert for a while. Monitoring goes on, and a higher level still sounds."""
    acknowledge(publish_settings(config_file, endpoint))
    print("acknowledged")
