"""The roster: how it opens, how it changes, and what a period hands on to the next."""
