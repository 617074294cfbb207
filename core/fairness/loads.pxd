cimport cython

@cython.final
cdef class Loads:
    cdef public dict held, returned
    cdef public bint wasted
    cdef public bint only_grew
    cdef object _capacity
    cdef list _raises
    cdef Py_ssize_t _raises_seen
    cdef double _tolerance
    cdef set _full, _lacked, _full_but_not_lacking
    cdef dict _raise_credit

    @cython.locals(capacity="object[double]", left=double, load=double, amount=double)
    cpdef add(self, likes, dict amounts, double size, bint whole)
    @cython.locals(capacity="object[double]", least=double)
    cpdef Py_ssize_t note_lacking(self, likes, double size) except -1
    cpdef hold(self, agent, double amount)
