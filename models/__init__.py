"""Computation only: no devices, no clock."""
