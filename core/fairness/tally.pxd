cimport cython

from classfair.fairness.loads cimport Loads
from classfair.matching.ledger cimport as_rows, large_enough
from classfair.matching.stops cimport Lot

@cython.final
cdef class Tally:
    cdef public object roster, misfits, retracing, kind_of, part_item, part_class, part_amount
    cdef public double tolerance
    cdef public bint must_fit, whole
    cdef public Loads loads
    cdef public list kinds
    cdef public dict sizes, item_of
    cdef public Py_ssize_t edges, carried_in, decisions
    cdef object _class_of, _capacity, _starts
    cdef dict _rows, _kind_numbers, _holdings
    cdef list _weights, _raises, _joined_after
    cdef Py_ssize_t _first_classes, _classes

    @cython.locals(first=Py_ssize_t, later=Py_ssize_t)
    cpdef add(self, likes, shares, size=*, Lot lot=*)
    cdef dict _arrive(self, wanting, shares, part, size, Lot lot)
    cdef _add_arrival(self, likes, dict amounts, amount)
    cdef _kind(self, likes)
    cdef dict _by_class(self, dict amounts)

    @cython.locals(amounts=dict, whole=bint, load=double, capacity=double, place=Py_ssize_t)
    cdef dict _check(self, likes, shares, double part, size, Lot lot)
