cimport cython

from classfair.matching.choosing cimport ByRoom
from classfair.matching.ledger cimport Ledger, as_rows

@cython.final
cdef class Turns:
    cdef Ledger _ledger
    cdef ByRoom _within
    cdef object _past, _able
    cdef bint _by_history

    @cython.locals(count=Py_ssize_t)
    cpdef take(self, likes, place, seq, size=*)
    @cython.locals(
        capacity="object[double, mode='c']", load="object[double, mode='c']",
        class_of="object[int, mode='c']", able="object[int, mode='c']",
        number=Py_ssize_t, agent=int, class_=int, first=int, count=Py_ssize_t, best=double, least=double,
    )
    cdef Py_ssize_t _first_class(
        self, object[int, mode='c'] likes, object[double, mode='c'] place, double size
    ) except -1
    cdef bint _wins_tie(self, int class_, int other) except -1
    cdef double _history(self, int class_) except? -1
