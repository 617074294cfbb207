cimport cython

from classfair.market.liking.row_sets cimport RowSets, bits_of, rows_in
from classfair.matching.ledger cimport as_rows
from classfair.schemas.arrival cimport Arrival
from classfair.schemas.attributes cimport as_number, as_texts

cdef class _Sieve:
    cdef public RowSets rows
    cdef object _name

    cdef failing(self, attributes)
    cdef _probes(self, attributes)

cdef class _Only(_Sieve):
    cdef _probes(self, attributes)

cdef class _Never(_Only):
    cdef failing(self, attributes)

cdef class _Min(_Sieve):
    cdef object _least
    cdef dict _failing

    cdef failing(self, attributes)

cdef class _Max(_Min):
    pass

cdef class _Open(_Sieve):
    cdef bint _is_monthly

    cdef _probes(self, attributes)

cdef class _Within(_Sieve):
    cdef set _sides
    cdef dict _reach

    cdef _probes(self, attributes)
    cdef exactly(self, rows, attributes)

@cython.final
cdef class RuleIndex:
    cdef RowSets _wanting
    cdef dict _sieves
    cdef _Within _near

    @cython.locals(sieve=_Sieve, failing=object)
    cpdef likers(self, Arrival arrival, named, passed_over, bint all_tags)

    @cython.locals(sieve=_Sieve)
    cpdef passing(self, header, among, attributes)
