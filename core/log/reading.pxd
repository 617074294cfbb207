cimport cython

from classfair.schemas.arrival cimport as_arrival
from classfair.schemas.bulk_check cimport all_plain, is_plain_decision

@cython.final
@cython.no_gc
cdef class LoggedEvent:
    cdef public object line, event, decision, ms

@cython.final
cdef class LogReader:
    cdef public object findings, opening, opened_ms, ids_left_out, returns, market, policy, marks
    cdef object _limits, _records, _line, _oddities, _ms, _served, _agents, _kind, _value
    cdef Py_ssize_t _count

    cdef _event(self, value)
    cdef _decision(self, value)
    cdef tuple _next(self)
    cdef tuple _next_record(self)
