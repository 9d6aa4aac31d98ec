"""Self-contained HTML pages with plots, for the trip report and the study."""
