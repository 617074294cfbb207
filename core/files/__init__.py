"""Agents, items and decisions, as people save them."""
