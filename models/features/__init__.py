"""Measures of one window of signal."""
