cimport cython

from classfair.market.intake cimport Intake
from classfair.market.results cimport Decided
from classfair.schemas.arrival cimport Arrival

@cython.final
@cython.no_gc
cdef class VerifiedEvent:
    cdef public object event, result, ms, fault

@cython.final
cdef class PeriodVerifier:
    cdef public object uid, period, opening, start, position, last_entry, opened_ms
    cdef public Intake intake
    cdef object _server

    cdef _verify(self, event, decisions, ms)
