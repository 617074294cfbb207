"""The first stage of a decision: who likes an item."""
