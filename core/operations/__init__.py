"""The use cases: each joins the pure parts to the store."""
