cimport cython
from libc.math cimport rint as round

from classfair.matching.ledger cimport Ledger

@cython.final
cdef class ByRoom:
    cdef Ledger _ledger
    cdef object _past, _liked, _gifts
    cdef bint _rotates, _sized

    @cython.locals(liked="object[double, mode='c']", number=Py_ssize_t)
    cpdef notice(self, object[int, mode='c'] likes, double size)
    cpdef choose(self, able, Py_ssize_t count, seq)
    @cython.locals(
        liked="object[double, mode='c']", capacity="object[double, mode='c']",
        load="object[double, mode='c']", gifts="object[double, mode='c']",
        last_period="object[double, mode='c']", last_seq="object[double, mode='c']",
        number=Py_ssize_t, agent=int, winner=int, now=double, room=double,
        period=double, chances=double, seq=double,
        best_period=double, best_chances=double, best_seq=double,
    )
    cdef int _first_of(self, object[int, mode='c'] able, Py_ssize_t count) except -1
