cimport cython

from classfair.matching.ledger cimport Ledger, large_enough
from classfair.schemas.arrival cimport Arrival

cdef class Decider:
    cpdef decide(self, Arrival arrival, likes, seq, size, back)

cdef class ByAlgorithm(Decider):
    cdef public Ledger ledger
    cdef public object algorithm
    cdef object _opening, _roster
    cdef list _names
    cdef bint _sized, _needs_list

    @cython.locals(shares=dict)
    cpdef decide(self, Arrival arrival, likes, seq, size, back)
    cdef dict _place(self, likes, seq, part, size, dict shares)
    cdef _as_taken(self, likes)
