cimport cython

from classfair.market.deciders cimport Decider
from classfair.market.market cimport Market
from classfair.market.results cimport Decided, Stepped
from classfair.schemas.arrival cimport Arrival

cdef class _Recorded(Decider):
    cdef public object last
    cdef object _decisions

    cpdef decide(self, Arrival arrival, likes, seq, size, back)
    cdef take(self, Arrival arrival)

@cython.final
cdef class PeriodVerifier:
    cdef readonly object uid, period, opening, start, position, last_entry, opened_ms, ms, memory
    cdef readonly Market market
    cdef object _server, _correction

    @cython.locals(decided=Decided)
    cdef _verify(self, event, ms, _Recorded recorded, Decider decider)
