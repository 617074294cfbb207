cimport cython

from libc.math cimport rint as round

from classfair.matching.ledger cimport Ledger, add_exactly
from classfair.matching.stops cimport Lot, Walk
from classfair.matching.turns cimport Turns

cdef class Sharing(Walk):
    cdef Ledger _ledger
    cdef Turns _turns
    cdef bint _sized
    cdef double _slack
    cdef object _value, _in_span, _seq
    cdef dict _given

    cpdef dict share_out(self, likes, seq, Lot lot)
    @cython.locals(ledger=Ledger, agent=int, amount=double)
    cpdef double stop(self, likers, Lot lot, double least, double left) except -1
    cpdef wealth(self)
    cpdef double margin(self) except -1

@cython.locals(wealth="object[double]", class_=Py_ssize_t, total=double)
cdef _wealth(object[double] value, object[double] in_span, object[double] weight, bint sized)
