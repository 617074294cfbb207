"""How a market stands: its header, periods, roster, ledger, remembered ids and lease."""
