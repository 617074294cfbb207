"""From cells to agents, items and decisions."""
