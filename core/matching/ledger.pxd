cimport cython

from libc.math cimport rint as round

@cython.locals(total=double)
cpdef add_exactly(object[double] target, int row, double size)

@cython.locals(copied="object[int]", number=Py_ssize_t)
cpdef as_rows(rows)
@cython.locals(rows="object[int]", kept="object[int]", number=Py_ssize_t, count=Py_ssize_t)
cpdef large_enough(agents, object[double] capacity, double size)

cdef class Profiles:
    cdef public object need, tier, active, xyz, pace
    cdef public list point
    cdef public Py_ssize_t changes

cdef class Ledger:
    cdef public Profiles profiles
    cdef public object class_of, capacity, past, weight, load
    cdef public dict agent_columns, class_columns, carried
    cdef object _given_weights, _prefix

    cpdef note_gifts(self)

    @cython.locals(other=Ledger)
    cpdef Ledger shadow(self, name)

    @cython.locals(load="object[double]", capacity="object[double]", agent=int)
    cpdef list with_room(self, agents)

    @cython.locals(load="object[double]", capacity="object[double]", agent=int, least=double)
    cpdef list able_to_take(self, agents, double size)

    @cython.locals(class_of="object[int]", groups=dict, class_=object)
    cpdef dict grouped(self, agents)

    cpdef dict give(self, agent, size=*)
