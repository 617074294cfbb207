cimport cython

cdef int _NONE, _UNUSED

@cython.final
cdef class _Paths:
    cdef public double[::1] flow
    cdef double[::1] _left, _room
    cdef int[::1] _tails, _heads, _starts, _newest, _older, _came_by, _relieves, _queue
    cdef Py_ssize_t _work_left, _queued

    @cython.locals(kind=int, agent=int)
    cpdef bint place_all(self) except -1

    @cython.locals(done=Py_ssize_t, found=int, edge=int)
    cdef int _search(self, int kind) except -2

    @cython.locals(roomiest=int, most=double, edge=int, agent=int)
    cdef int _reach(self, int kind, int relieved) except -2

    @cython.locals(amount=double, relieved=int, agent=int, edge=int, place=Py_ssize_t)
    cdef _move(self, int kind, int last)
