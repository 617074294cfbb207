cimport cython

from classfair.fairness.loads cimport Loads
from classfair.matching.ledger cimport as_rows, large_enough

@cython.final
cdef class Tally:
    cdef public object roster, kind_of, part_item, part_class, part_amount
    cdef public double tolerance
    cdef public bint must_fit, whole
    cdef public Loads loads
    cdef public list kinds
    cdef public dict sizes, item_of
    cdef public Py_ssize_t edges, carried_in
    cdef object _class_of, _capacity
    cdef dict _rows, _kind_numbers, _holdings
    cdef list _weights, _raises, _joined_after
    cdef Py_ssize_t _first_classes, _classes

    cpdef add(self, likes, shares, size=*)
    cdef dict _arrive(self, likes, shares, part, size)
    cdef _kind(self, likes)
    cdef dict _by_class(self, dict amounts)

    @cython.locals(amounts=dict, whole=bint, load=double, capacity=double, place=Py_ssize_t)
    cdef dict _check(self, likes, shares, double part, size)
