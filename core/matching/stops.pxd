cimport cython
from libc.math cimport rint as round

from classfair.matching.ledger cimport as_rows

@cython.final
@cython.no_gc
cdef class Lot:
    cdef public double amount, crate
    cdef public int stops
    cdef public tuple point

    cpdef double least_capacity(self)
    @cython.locals(crates="long long", needed="long long")
    cpdef double least_load(self, double left, int stops) except -1
    @cython.locals(crates="long long")
    cpdef double taken(self, double room, double least, double left) except -1

cdef class Walk:
    cdef public object tier_of

    @cython.locals(left=double, tier=int)
    cpdef double walk(self, likes, Lot lot) except -1
    cpdef double stop(self, likers, Lot lot, double least, double left) except -1
    @cython.locals(stops=int, taken=double)
    cdef double _through_tier(self, likers, Lot lot, double left) except -1

@cython.locals(kept=list, number=Py_ssize_t)
cpdef in_tiers(object[int, mode='c'] likes, object[int, mode='c'] tier_of, int first, int last)
cpdef double in_grains(double amount) except? -1
@cython.locals(found=int, tier=int, number=Py_ssize_t)
cdef int _next_tier(object[int, mode='c'] likes, object[int, mode='c'] tier_of, int after) except -1
cdef long long _times(double amount, double crate) except -1
