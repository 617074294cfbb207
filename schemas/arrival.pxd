cimport cython

@cython.final
@cython.no_gc
cdef class Arrival:
    cdef public object item, likes, tags, meta, size, attributes, except_, at, others

cpdef Arrival as_arrival(dict record)
