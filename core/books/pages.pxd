cimport cython

from classfair.market.items.movements cimport Movement
from classfair.market.results cimport Decided
from classfair.schemas.arrival cimport Arrival

@cython.final
cdef class PageWriter:
    cdef readonly object period, first
    cdef readonly list pages
    cdef bytearray _records
    cdef list _texts, _times, _older
    cdef dict _classes
    cdef Py_ssize_t _count, _text_bytes
    cdef object _first_seq, _last_seq

    @cython.locals(decided=Decided, arrival=Arrival, decision=dict, movements=list, movement=Movement)
    cpdef add(self, result, ms, roster)
    cdef _move(self, seq, origin, at, size, kind, row, class_, share)
    cdef _end_entry(self, seq, origin, at, tuple text)
