cimport cython
from libc.math cimport rint as round

from classfair.matching.ledger cimport Ledger, Profiles, as_rows
from classfair.matching.places cimport km_between

cdef class Chooser:
    cdef Ledger _ledger
    cdef object _gifts

    cpdef notice(self, object[int, mode='c'] likes, double size)
    cpdef int choose(self, object[int, mode='c'] able, Py_ssize_t count, tuple point) except -1
    cpdef note_gift(self, int agent, seq)

cdef class ByRoom(Chooser):
    cdef object _past, _liked
    cdef bint _rotates, _sized

    @cython.locals(liked="object[double, mode='c']", number=Py_ssize_t)
    cpdef notice(self, object[int, mode='c'] likes, double size)
    @cython.locals(
        liked="object[double, mode='c']", capacity="object[double, mode='c']",
        load="object[double, mode='c']", gifts="object[double, mode='c']",
        last_period="object[double, mode='c']", last_seq="object[double, mode='c']",
        number=Py_ssize_t, agent=int, winner=int, now=double, room=double,
        period=double, chances=double, seq=double,
        best_period=double, best_chances=double, best_seq=double,
    )
    cpdef int choose(self, object[int, mode='c'] able, Py_ssize_t count, tuple point) except -1

cdef class ByNeed(Chooser):
    cdef Profiles _profiles
    cdef object _before, _received, _lowered
    cdef list _class_before, _class_need
    cdef Py_ssize_t _summed_at

    @cython.locals(
        class_of="object[int, mode='c']", active="object[int, mode='c']",
        need="object[double, mode='c']", before="object[double, mode='c']",
        load="object[double, mode='c']", least=double, other=Py_ssize_t,
    )
    cpdef welcome(self, int agent)
    @cython.locals(
        need="object[double, mode='c']", before="object[double, mode='c']",
        load="object[double, mode='c']", xyz="object[double, mode='c']",
        number=Py_ssize_t, agent=int, winner=int, best=double, score=double, tie=double,
        factor=double, x=double, y=double, z=double, dx=double, dy=double, dz=double,
    )
    cpdef int choose(self, object[int, mode='c'] able, Py_ssize_t count, tuple point) except -1
    cpdef double km(self, int agent, tuple point) except -1
    @cython.locals(class_=Py_ssize_t, class_had=double)
    cdef double _standing(self, int agent, double had_for_need) except -1

cdef class ByPace(ByNeed):
    @cython.locals(
        pace="object[double, mode='c']", number=Py_ssize_t, least=double, limit=double, tied=list
    )
    cpdef int choose(self, object[int, mode='c'] able, Py_ssize_t count, tuple point) except -1
