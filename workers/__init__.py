"""The long-running processes: the matcher and the auditor."""

import os
import secrets
import socket


def worker_name() -> str:
    """Unique to this run of this process, and telling to an operator."""
    return f"{socket.gethostname()}-{os.getpid()}-{secrets.token_hex(3)}"
