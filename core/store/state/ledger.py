"""A market's ledger, saved as patches.

Pages would not do, since an item's agents lie scattered over all of them. Patches give way to one
full copy once they would outgrow it. So a commit costs what its batch changed, and a takeover costs
the number of agents.
"""

from array import array

import msgpack

from classfair.matching.ledger import Ledger, Rows, overwrite
from classfair.store.keys import Keys
from classfair.store.transaction import Transaction

_PATCH_OVERHEAD_ROWS = 10
_PATCHED_ROWS = 1000  # However small the market, this many are not worth a rewrite.


def save_ledger(
    transaction: Transaction, keys: Keys, ledger: Ledger, touched: Rows | None, patched: int
) -> int:
    """Add a patch of the `touched` rows, or replace all with a full copy.

    `patched` is how many rows the stored patches amount to. Returns the new figure.
    """
    patched += len(touched or ()) + _PATCH_OVERHEAD_ROWS
    outgrown = patched > max(len(ledger.load), _PATCHED_ROWS)
    rows = None if touched is None or outgrown else list(set(touched))
    by_class = {name: [*map(float, values)] for name, values in ledger.class_columns.items()}
    columns = ledger.agent_columns.items()
    if rows is None:
        transaction.write("UNLINK", keys.ledger)
        by_agent = {name: array("d", values).tolist() for name, values in columns}
    else:
        by_agent = {name: [float(values[row]) for row in rows] for name, values in columns}
    transaction.write("RPUSH", keys.ledger, msgpack.packb([rows, by_agent, by_class]))
    return 0 if rows is None else patched


def apply_patches(ledger: Ledger, patches: list[bytes]) -> None:
    for rows, by_agent, by_class in map(msgpack.unpackb, patches):
        for name, values in by_agent.items():
            target = ledger.agent_columns[name]
            if rows is None:
                overwrite(target, values)
                continue
            for row, value in zip(rows, values, strict=True):
                target[row] = value
        for name, values in by_class.items():
            overwrite(ledger.class_columns[name], values)
