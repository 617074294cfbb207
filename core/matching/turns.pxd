cimport cython

from libc.math cimport rint as round

from classfair.matching.ledger cimport Ledger

@cython.final
cdef class Turns:
    cdef Ledger _ledger
    cdef object _past, _liked, _gifts, _able
    cdef bint _by_history, _rotates, _sized

    @cython.locals(
        liked="object[double, mode='c']", capacity="object[double, mode='c']", load="object[double, mode='c']",
        class_of="object[int, mode='c']", able="object[int, mode='c']",
        agent=int, class_=int, first=int, count=Py_ssize_t, best=double, step=double, least=double,
    )
    cpdef take(self, list likes, object[double, mode='c'] place, seq, size=*)

    @cython.locals(
        liked="object[double, mode='c']", capacity="object[double, mode='c']", load="object[double, mode='c']", gifts="object[double, mode='c']",
        last_period="object[double, mode='c']", last_seq="object[double, mode='c']", able="object[int, mode='c']",
        number=Py_ssize_t, agent=int, winner=int, now=double, room=double,
        period=double, chances=double, seq=double,
        best_period=double, best_chances=double, best_seq=double,
    )
    cdef int _first_of(self, Py_ssize_t count) except -1

    cdef bint _wins_tie(self, int class_, int other) except -1
    cdef double _history(self, int class_) except? -1
