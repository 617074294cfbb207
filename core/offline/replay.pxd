from classfair.log.reading cimport LoggedEvent
from classfair.market.market cimport Market
from classfair.market.results cimport Decided

cdef class Replay:
    cdef public Market market
    cdef public Py_ssize_t decided, differing, left_out
    cdef public object other_roster, ms, _log
    cdef bint _strict
    cdef object _memory, _opened_ms

    cpdef apply(self, LoggedEvent logged, decider=*)
