cimport cython

from classfair.matching.ledger cimport as_rows
from classfair.schemas.arrival cimport Arrival

@cython.final
cdef class Page:
    cdef readonly object name
    cdef readonly list classes

    cpdef turn_to(self, name)

cpdef page_of(Arrival arrival)
cpdef excepted_classes(Arrival arrival)
@cython.locals(kept=list, number=Py_ssize_t)
cpdef outside(object[int, mode='c'] likes, object[int, mode='c'] class_of, classes)
