"""The queue of audits, and their reports."""
