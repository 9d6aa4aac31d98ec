"""Ways to reach a device, shared by sources and alarms."""
