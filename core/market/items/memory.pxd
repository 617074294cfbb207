cimport cython

from classfair.schemas.arrival cimport Arrival
from classfair.schemas.attributes cimport meaning_of

@cython.final
cdef class Memory:
    cdef public dict marks, lives
    cdef public object keeping
    cdef dict _aged

    cpdef admit(self, item, digest, period, seq)

cpdef digest_of_item(Arrival arrival, list named, list passed_over, size)
