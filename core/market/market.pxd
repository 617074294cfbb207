cimport cython

from classfair.market.deciders cimport ByAlgorithm, Decider
from classfair.market.items.lots cimport amounts_of
from classfair.market.items.memory cimport Memory, digest_of_item
from classfair.market.liking.flights cimport Flights
from classfair.market.liking.likers cimport Likers
from classfair.market.liking.lookup cimport rows_named
from classfair.market.liking.passing_over cimport Page, excepted_classes, outside, page_of
from classfair.market.results cimport Decided
from classfair.schemas.arrival cimport Arrival

@cython.final
cdef class Market:
    cdef readonly object opening, roster, settings, period, seq
    cdef readonly ByAlgorithm decider
    cdef readonly Page page
    cdef Flights _flights
    cdef Memory _memory
    cdef Likers _likers
    cdef dict _row_of
    cdef object _overrides, _unit
    cdef bint _is_behind, _has_stops, _is_observed

    cpdef step(self, event, Decider decider=*, ms=*)
    @cython.locals(results=list, work=Py_ssize_t, most_touched=Py_ssize_t, decided=Decided)
    cpdef step_batch(self, events, Py_ssize_t most_work, times=*)
    @cython.locals(memory=Memory)
    cdef _arrive(self, Arrival arrival, Decider decider, ms)
    cdef _narrowed(self, Arrival arrival, likes, size)
    cdef list _rows(self, agents)
    cdef _size(self, Arrival arrival)
