"""From opening hours as people type them to the form that is stored. Start at `reading`."""
