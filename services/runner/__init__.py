"""The whole service on one machine: the embedded server, and the workers' processes."""
