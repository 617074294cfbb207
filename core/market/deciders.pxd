cimport cython

from classfair.market.items.lots cimport lot_of, share_of
from classfair.matching.ledger cimport Ledger, large_enough
from classfair.matching.poorest_first cimport Sharing
from classfair.matching.stops cimport Lot, in_grains
from classfair.schemas.arrival cimport Arrival

cdef class Decider:
    cpdef decide(self, Arrival arrival, likes, seq, size, back)

cdef class ByAlgorithm(Decider):
    cdef public Ledger ledger
    cdef public object algorithm
    cdef public Sharing sharing
    cdef object _opening, _roster, _settings, _overrides
    cdef list _names
    cdef bint _sized, _needs_list

    @cython.locals(shares=dict, lot=Lot)
    cpdef decide(self, Arrival arrival, likes, seq, size, back)
    cdef dict _place(self, likes, seq, part, size, dict shares)
    cdef dict _with_whole(self, dict shares, amounts, size)
    cdef _as_taken(self, likes)
