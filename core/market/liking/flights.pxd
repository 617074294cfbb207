cimport cython
from libc.math cimport rint as round

from classfair.matching.ledger cimport add_exactly, as_rows

@cython.final
cdef class Flights:
    cdef readonly object start, end, goal, delivered, began, pace, lead_ms
    cdef readonly list begun
    cdef readonly double at
    cdef object _rows, _seq, _after_seq
    cdef double _quiet_from, _quiet_until

    cpdef arrive(self, at, ms)
    @cython.locals(
        start="object[double, mode='c']", end="object[double, mode='c']",
        goal="object[double, mode='c']", delivered="object[double, mode='c']",
        began="object[double, mode='c']", pace="object[double, mode='c']",
        at=double, percent=double, grains=double, half_grain=double, had=double, due=double,
        kept=list, number=Py_ssize_t, row=int,
    )
    cpdef wanting(self, object[int, mode='c'] likes, double size)
    cpdef count(self, decision)
