"""Recording a run, and reading it back. See docs/recording.md."""
