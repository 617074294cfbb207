cimport cython

from classfair.store.streams.events cimport Entry
from classfair.store.streams.results cimport DecidedPart

@cython.final
cdef class Inbox:
    cdef object _server, _keys, _header, _read_to, _read_ends, _raw, _entries
    cdef Py_ssize_t _batch_size, _most, _offered, _offset, _decoded
    cdef bint _unread

    @cython.locals(events=list, entry=Entry)
    cpdef list next_batch(self)

    @cython.locals(entry=Entry, done=Py_ssize_t, own=list)
    cpdef list consume(self, list results)

    @cython.locals(entry=Entry)
    cpdef decode_ahead(self)
