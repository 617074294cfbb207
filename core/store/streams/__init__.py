"""A market's three streams: events, decisions and rejected."""
