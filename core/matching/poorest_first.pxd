cimport cython

from libc.math cimport rint as round

from classfair.matching.ledger cimport add_exactly

@cython.locals(wealth="object[double]", class_=Py_ssize_t, total=double)
cdef _wealth(object[double] value, object[double] in_span, object[double] weight, bint sized)
