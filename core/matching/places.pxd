cimport cython

cpdef tuple place_of(attributes)

@cython.locals(across=double)
cpdef tuple point_at(lat, lon)

@cython.locals(x=double, y=double, z=double, chord=double, radius=double, angle=double)
cpdef double km_between(tuple one, tuple other) except -1
