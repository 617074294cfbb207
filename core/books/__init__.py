"""The books: what people read about who got what. They never affect a decision.

They are the movements of each period, in order, on pages that are only ever added to. So a period's
pages depend on that period's log alone, and whoever writes them writes the same. How an item stands
now is worked out when it is read, from the few pages that mention it.
"""
