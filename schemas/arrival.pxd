cimport cython

@cython.final
@cython.no_gc
cdef class Arrival:
    cdef public object item, likes, tags, meta, size, attempt, attributes, except_

cpdef Arrival as_arrival(dict record)
