"""The entry points. They decode a request, call the client or an operation, and show."""
