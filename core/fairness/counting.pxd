cimport cython

from classfair.fairness.tally cimport Tally
from classfair.market.items.lots cimport lot_of
from classfair.market.results cimport Decided
from classfair.matching.stops cimport Lot

@cython.final
cdef class Counting:
    cdef public Tally tally
    cdef public dict holdings
    cdef bint _whole

    @cython.locals(tally=Tally, decision=dict)
    cpdef add(self, Decided decided)
