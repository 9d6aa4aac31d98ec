"""Hardware in and out, and file readers. Knows nothing of fatigue."""
