cimport cython

@cython.final
@cython.no_gc
cdef class Decided:
    cdef public dict decision
    cdef public list likes
    cdef public object back
