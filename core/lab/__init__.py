"""Running, replaying, comparing and auditing markets without a server."""
