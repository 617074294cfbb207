"""Allocate arriving items at once, and provably fairly between classes of agents.

The names here are the whole public interface. Each is imported on first use, so that a producer
does not pay for SciPy and the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from classfair.async_client import AsyncClient as AsyncClient
    from classfair.client import Client as Client
    from classfair.errors import Backpressure as Backpressure
    from classfair.errors import CheckFailed as CheckFailed
    from classfair.errors import ClassfairError as ClassfairError
    from classfair.errors import Dropped as Dropped
    from classfair.errors import FormatTooNew as FormatTooNew
    from classfair.errors import InputError as InputError
    from classfair.errors import MarketExists as MarketExists
    from classfair.errors import NotAudited as NotAudited
    from classfair.errors import NotFound as NotFound
    from classfair.errors import Rejected as Rejected
    from classfair.errors import ServerRefused as ServerRefused
    from classfair.errors import ServerUnavailable as ServerUnavailable
    from classfair.errors import WaitTimeout as WaitTimeout
    from classfair.files.readers import read_agents as read_agents
    from classfair.files.readers import read_items as read_items
    from classfair.offline.allocator import Allocator as Allocator
    from classfair.offline.audit import audit as audit
    from classfair.offline.hindsight import hindsight as hindsight
    from classfair.schemas.decisions import Decision as Decision
    from classfair.schemas.decisions import Deliveries as Deliveries
    from classfair.schemas.decisions import Delivery as Delivery
    from classfair.schemas.decisions import Offer as Offer
    from classfair.schemas.decisions import Outcome as Outcome
    from classfair.schemas.decisions import Published as Published
    from classfair.schemas.decisions import RejectedEvent as RejectedEvent
    from classfair.schemas.events import Item as Item
    from classfair.schemas.market import Agent as Agent
    from classfair.schemas.market import Policy as Policy
    from classfair.schemas.report import Report as Report
    from classfair.schemas.report import Sample as Sample
    from classfair.schemas.status import AgentStatus as AgentStatus
    from classfair.schemas.status import Edit as Edit
    from classfair.schemas.status import MarketStatus as MarketStatus
    from classfair.schemas.status import ServerStatus as ServerStatus

_NAMES = {
    "async_client": "AsyncClient",
    "client": "Client",
    "errors": "Backpressure CheckFailed ClassfairError Dropped FormatTooNew InputError "
    "MarketExists NotAudited NotFound Rejected ServerRefused ServerUnavailable WaitTimeout",
    "offline.allocator": "Allocator",
    "files.readers": "read_agents read_items",
    "offline.audit": "audit",
    "offline.hindsight": "hindsight",
    "schemas.decisions": "Decision Deliveries Delivery Offer Outcome Published RejectedEvent",
    "schemas.events": "Item",
    "schemas.market": "Agent Policy",
    "schemas.report": "Report Sample",
    "schemas.status": "AgentStatus Edit MarketStatus ServerStatus",
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'classfair' has no attribute {name!r}")
        return getattr(import_module(f"classfair.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
