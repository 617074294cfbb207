cimport cython

from classfair.market.likers cimport Likers
from classfair.market.lookup cimport rows_named
from classfair.schemas.arrival cimport Arrival
from classfair.schemas.attributes cimport meaning_of

@cython.final
cdef class Intake:
    cdef public object roster, period, seq, size
    cdef public dict marks, lots
    cdef public object keeping, algorithm
    cdef object _unit
    cdef dict _row_of
    cdef Likers _likers
    cdef bint _has_format_2

    cpdef admit(self, Arrival arrival)
    cpdef tuple read(self, Arrival arrival)
    cpdef dict record(self, Arrival arrival, shares)
    cdef list _rows(self, agents)
    cdef _with_attributes(self, content, Arrival arrival)
    cdef _require_format_2(self, what)
