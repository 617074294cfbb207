cimport cython

from classfair.fairness.tally cimport Tally
from classfair.market.items.lots cimport lot_of
from classfair.market.results cimport Decided

@cython.final
cdef class PeriodAudit:
    cdef public Tally tally
    cdef public object period, first_item_ms, last_item_ms
    cdef public object opened_ms
    cdef object _settings, _market, _seq_before, _span_start, _span, _mean_weight

    @cython.locals(tally=Tally)
    cpdef add(self, Decided decided, ms=*)
