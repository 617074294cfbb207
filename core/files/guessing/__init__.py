"""The heuristics: what a header, a row or a name probably is."""
