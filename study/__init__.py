"""Offline work: training, evaluation, statistics and reports."""
