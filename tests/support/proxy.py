"""A TCP relay on loopback that can cut connections and lose replies."""

import select
import socket
import threading
from contextlib import suppress


class Proxy:
    def __init__(self, port):
        self._target = ("127.0.0.1", port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.url = f"redis://127.0.0.1:{self.port}"
        self._open = set()
        self._doomed = []
        self.lost = 0

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *exception):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self.cut()

    def point_at(self, port):
        """As when a name moves: new connections go to this port, and old ones stay as they are."""
        self._target = ("127.0.0.1", port)

    def cut(self):
        for connection in list(self._open):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def lose_reply(self, containing):
        """The server's next reply with these bytes is not delivered, and its connection is cut."""
        self._doomed.append(containing)

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                threading.Thread(target=self._relay, args=(client,), daemon=True).start()

    def _relay(self, client):
        self._open.add(client)
        with (
            client,
            suppress(OSError, ValueError),
            socket.create_connection(self._target) as server,
        ):
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                source = select.select([client, server], [], [])[0][0]
                data = source.recv(2**16)
                if not data or (source is server and self._loses(data)):
                    break
                (client if source is server else server).sendall(data)
        self._open.discard(client)

    def _loses(self, data):
        for mark in list(self._doomed):
            if mark in data:
                self._doomed.remove(mark)
                self.lost += 1
                return True
        return False
