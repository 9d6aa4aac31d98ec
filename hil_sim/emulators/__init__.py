"""Stand-in devices, each speaking its real protocol to the real client library."""
