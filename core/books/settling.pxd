cimport cython

@cython.locals(last=list, standing=list, place=Py_ssize_t, accepted=Py_ssize_t)
cpdef list settled_by(list begins, list kinds, list shares)
