cimport cython

from libc.math cimport rint as round

cpdef bint all_plain(list values) except -1

@cython.locals(ids=list)
cpdef list which_plain(list values)

cpdef bint is_plain_decision(value) except -1

@cython.locals(shape=bytes)
cpdef bint all_clean(list ids) except -1

cdef bint _is_shaped(dict item, list ids) except -1
cdef bint _is_plain_field(field, value, list ids) except -1
cdef bint _is_given_whole(given, size, list ids) except -1
cdef bint _are_plain_attributes(dict attributes, list ids) except -1
cdef bint _is_in_grains(double size) except -1
cdef bint _is_text(value) except -1
cdef bint _is_number(value) except -1
