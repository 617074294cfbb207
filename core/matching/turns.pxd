cimport cython

from classfair.matching.choosing cimport Chooser
from classfair.matching.ledger cimport Ledger, as_rows

@cython.final
cdef class Turns:
    cdef Ledger _ledger
    cdef public Chooser within
    cdef object _past, _able
    cdef bint _by_history

    @cython.locals(count=Py_ssize_t, winner=int)
    cpdef take(self, likes, place, seq, size=*)
    @cython.locals(count=Py_ssize_t, first=double)
    cpdef int next_stop(
        self, likers, place, double margin, double least, double left, tuple point
    ) except -1
    cdef int _choose(self, Py_ssize_t count, tuple point) except -1
    @cython.locals(
        capacity="object[double, mode='c']", load="object[double, mode='c']",
        class_of="object[int, mode='c']", able="object[int, mode='c']",
        number=Py_ssize_t, agent=int, count=Py_ssize_t, least=double,
    )
    cdef Py_ssize_t _with_room(
        self, object[int, mode='c'] agents, Py_ssize_t among, object[double, mode='c'] place,
        double last, double size,
    ) except -1
    @cython.locals(
        capacity="object[double, mode='c']", load="object[double, mode='c']",
        number=Py_ssize_t, agent=int, winner=int, most=double,
    )
    cdef int _roomiest(self, object[int, mode='c'] agents) except -1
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
