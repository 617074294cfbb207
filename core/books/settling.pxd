cimport cython

@cython.locals(
    rows=list, last=list, standing=list, place=Py_ssize_t, accepted=Py_ssize_t, left=double
)
cpdef list settle(list begins, list kinds, list amounts)
