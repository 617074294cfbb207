cimport cython

from classfair.market.results cimport Decided
from classfair.store.streams.events cimport Entry

@cython.final
@cython.no_gc
cdef class DecidedPart:
    cdef public Entry entry
    cdef public list results
    cdef public Py_ssize_t start, stop

@cython.locals(decisions=list, part=DecidedPart, decided=Decided, decision=dict)
cpdef record_results(transaction, keys, list parts, period, now_ms, roster)
