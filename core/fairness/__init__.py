"""The audit: from items and decisions to a report. It does no I/O."""
