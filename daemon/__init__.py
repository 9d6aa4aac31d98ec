"""The engine, the alert policy and the service around them."""
