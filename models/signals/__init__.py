"""From waveforms to beats and clean intervals."""
