"""The ways in: the command line, the one-machine runner, the exporter and the HTTP API."""
