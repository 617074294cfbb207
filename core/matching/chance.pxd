cimport cython

cpdef double draw(seed, seq, lane=*) except -1

@cython.locals(total=double, weight=double, left=double)
cpdef pick(odds, double uniform)
