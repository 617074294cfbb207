cimport cython

from classfair.market.liking.row_sets cimport bits_of, rows_in
from classfair.matching.ledger cimport as_rows
from classfair.schemas.arrival cimport Arrival

@cython.final
cdef class Likers:
    cdef public object headers
    cdef list _members
    cdef set _away
    cdef bint _all_tags
    cdef object _index, _wanting
    cdef dict _active, _active_bits

    cpdef of(self, Arrival arrival, list named, passed_over)
    cpdef take_over(self, Likers earlier)
    cdef _candidates(self, Arrival arrival, list named)
    cdef _bits_wanting(self, tag)
    cdef _active_wanting(self, tag)
