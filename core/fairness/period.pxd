cimport cython

from classfair.fairness.counting cimport Counting
from classfair.market.results cimport Decided

@cython.final
cdef class PeriodAudit:
    cdef Counting _counting, _if_split
    cdef public object period, first_item_ms, last_item_ms
    cdef public object opened_ms
    cdef object _settings, _market, _seq_before, _span_start, _span, _mean_weight, _goals

    cpdef add(self, Decided decided, ms=*)
