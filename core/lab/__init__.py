"""Experiments on made-up markets. Nothing that runs in production imports these."""
