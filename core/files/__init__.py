"""Agents, items, decisions and logs, as people save them. Nothing else reads or writes files."""
