cimport cython

from classfair.market.intake cimport Intake
from classfair.market.results cimport Decided
from classfair.matching.ledger cimport Ledger, large_enough
from classfair.schemas.arrival cimport Arrival

@cython.final
cdef class Market:
    cdef public Intake intake
    cdef public Ledger ledger
    cdef public object opening, roster, settings
    cdef public object algorithm, on_offering_again
    cdef object _overrides
    cdef list _names
    cdef bint _sized

    cpdef apply(self, event)

    @cython.locals(
        results=list, touched=list, work=Py_ssize_t, most_touched=Py_ssize_t, decided=Decided
    )
    cpdef apply_batch(self, events, Py_ssize_t most_work=*)

    @cython.locals(shares=dict)
    cdef _decide(self, Arrival arrival)

    cdef _place(self, list likes, part, size, dict shares)
