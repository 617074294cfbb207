cimport cython

from classfair.fairness.loads cimport Loads
from classfair.matching.ledger cimport as_rows, large_enough
from classfair.matching.stops cimport Lot

@cython.final
cdef class Tally:
    cdef public object roster, misfits, retracing, anomalies, kind_of, starts, holders, recorded
    cdef public object part_item, part_class, part_amount
    cdef public double tolerance
    cdef public bint must_fit, whole
    cdef public Loads loads
    cdef public list kinds
    cdef public dict sizes, item_of, km
    cdef public Py_ssize_t edges, carried_in
    cdef object _class_of, _capacity
    cdef dict _rows, _kind_numbers
    cdef list _weights, _raises, _joined_after
    cdef Py_ssize_t _first_classes, _classes

    cpdef add(self, likes, shares, size=*, Lot lot=*)
    cpdef dict arrive(self, wanting, shares, part, size, Lot lot)
    @cython.locals(later=Py_ssize_t)
    cpdef end_decision(self, Py_ssize_t first, Py_ssize_t item)
    cpdef kind(self, likes)
    cpdef dict by_class(self, dict amounts)
    cdef _follow_roster(self)
    cdef _add_arrival(self, likes, dict amounts, amount, point)

    @cython.locals(amounts=dict, found=dict, whole=bint, load=double, capacity=double)
    cdef dict _check(self, likes, shares, double part, size, Lot lot)

@cython.locals(place=Py_ssize_t)
cdef bint _has(rows, row) except -1
