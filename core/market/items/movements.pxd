cimport cython

@cython.final
@cython.no_gc
cdef class Movement:
    cdef public object kind, agent, share

cpdef list placing(given, part)
