cimport cython

cpdef list rows_named(dict rows, list names)

@cython.locals(ordered=list, count=size_t, number=size_t, other=size_t, place=size_t, places=size_t, row=int)
cdef list _by_counting(list found, object[int, mode="c"] scratch)
