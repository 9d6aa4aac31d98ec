"""Scoring the engine on labelled recordings, and fitting the decision on people left out."""
