"""A receiver of notifications, which checks their signatures with the standardwebhooks package."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks.webhooks import Webhook, WebhookVerificationError

from tests.support.processes import free_port

SECRET = "whsec_bWFkZSB1cCBmb3IgdGhlc2UgdGVzdHMgb25seQ=="


class Receiver:
    def __init__(self):
        self._port = free_port()
        self.url = f"http://127.0.0.1:{self._port}/hook?key=private"
        self.settings = {"CLASSFAIR_WEBHOOK_URL": self.url, "CLASSFAIR_WEBHOOK_SECRET": SECRET}
        self.taken = []
        """Each id and decision that was answered with 200, repeats included."""
        self.refused = 0
        self.answer = lambda decision: 200
        self.start()

    @property
    def decisions(self):
        return list(dict(self.taken).values())

    def start(self):
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers["content-length"]))
                try:
                    decision = Webhook(SECRET).verify(body, dict(self.headers))
                    status = receiver.answer(decision)
                except WebhookVerificationError:
                    status = 401
                if status == 200:
                    receiver.taken.append((self.headers["webhook-id"], decision))
                receiver.refused += status != 200
                self.send_response(status)
                self.end_headers()

            def log_message(self, *arguments):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self._port), Handler)
        threading.Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()

    def stop(self):
        self._server.shutdown()
        self._server.server_close()
