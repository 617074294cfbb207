cimport cython

from classfair.market.items.movements cimport Movement, placing
from classfair.schemas.arrival cimport Arrival

@cython.final
@cython.no_gc
cdef class Decided:
    cdef public Arrival arrival
    cdef public dict decision
    cdef public object likes, back, life

    cpdef given(self)
    cpdef list movements(self)
    cpdef moved_size(self)

@cython.final
@cython.no_gc
cdef class Stepped:
    cdef public object event, ms, result, decision, fault
