"""Measurements for the manual. Each speed is a ratio to a baseline from the same run."""
