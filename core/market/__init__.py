"""A market: event in, outcome out. It does no I/O, and never reads the clock."""
