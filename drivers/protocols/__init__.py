"""Bytes to values. Nothing here opens a device or reads a clock."""
