"""What users do without a server: allocate, replay, explain, and audit files."""
