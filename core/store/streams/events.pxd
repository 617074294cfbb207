cimport cython

from classfair.schemas.arrival cimport Arrival
from classfair.schemas.wire cimport parse_events, split_json, split_msgpack

@cython.final
@cython.no_gc
cdef class Entry:
    cdef public object ms, number, receipt
    cdef public Py_ssize_t counted
    cdef public list events

@cython.locals(entries=list, values=list, entry=Entry, start=Py_ssize_t, stop=Py_ssize_t)
cpdef list decode_entries(raws, Py_ssize_t enough, header=*)
