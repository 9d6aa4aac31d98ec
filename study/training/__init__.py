"""Fitting models to labelled recordings. See docs/training.md."""
