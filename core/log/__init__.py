"""Reading and writing exported logs and archives."""
