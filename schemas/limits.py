"""The limits that hold on every way in."""

MAX_EVENT_BYTES = 2**20
MAX_ENTRY_BYTES = 8 * 2**20
MAX_ENTRY_EVENTS = 100_000
MAX_LIKES = 50_000
MAX_ID_BYTES = 256
MAX_DEPTH = 16
MAX_AGENTS = 1_000_000
MAX_CLASSES = 256
MAX_CAPACITY = 10**9
NO_LIMIT = MAX_CAPACITY
"""In a market with flights, the capacity of an agent that states none."""
MAX_GOAL = 10**9
MAX_SIZE = 10**9
MAX_COPIES = 100
"""How many contents an id may have, as its item is cancelled and corrected."""
MAX_ATTRIBUTES = 256
MAX_ATTRIBUTE_BYTES = 4096
MAX_ATTRIBUTE_VALUES = 10_000
MAX_RULES = 256
"""How many different rules, such as only:country, a market's agents may have between them."""
MAX_RULES_BYTES = 2**19
"""Of one agent, as MessagePack."""
MIN_WEIGHT = 1e-6
MAX_WEIGHT = 1e9
MAX_STOPS = 20
MAX_TIER = 100
MAX_SEED = 2**63 - 1
DEFAULT_MAX_BACKLOG = 1_000_000
