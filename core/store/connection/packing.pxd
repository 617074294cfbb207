cimport cython

@cython.locals(parts=list, lengths=list)
cdef _of_short_ascii(command)
