"""The shape of everything that crosses a boundary: events, decisions, reports and logs."""
