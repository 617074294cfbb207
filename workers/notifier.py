"""The loop that tells one receiver of each decision: in order, and at least once."""

import random
import threading

from classfair.errors import ServerRefused, ServerUnavailable
from classfair.operations.notifying import Outbox
from classfair.workers.problem_log import ProblemLog
from classfair.workers.webhook import NotDelivered, Receiver

_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.25, 60.0
_LONGEST_ASKED_SECONDS = 3600.0


def notify_until(stop: threading.Event, outbox: Outbox, receiver: Receiver) -> None:
    """It never gives up on a decision, since the later ones may replace it."""
    sending, reading = ProblemLog("notify the receiver"), ProblemLog("reach the server")
    pause = _FIRST_PAUSE_SECONDS
    while not stop.is_set():
        try:
            if message := outbox.next():
                receiver.post(message)
                sending.recovered()
                pause = _FIRST_PAUSE_SECONDS
                outbox.done(message)
            reading.recovered()
        except NotDelivered as error:
            sending.failed(error, receiver=receiver.name, seq=outbox.delivered + 1)
            asked = min(error.retry_after, _LONGEST_ASKED_SECONDS)
            stop.wait(max(asked, pause * random.uniform(0.5, 1)))
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
        except (ServerUnavailable, ServerRefused) as error:
            reading.failed(error)
            stop.wait(0.5)
