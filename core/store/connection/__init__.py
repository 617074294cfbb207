"""Finding the server that holds a key, and sending it requests."""
