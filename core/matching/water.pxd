cimport cython

from classfair.matching.ledger cimport Ledger

@cython.locals(
    vessels=list, agent=int, wet=Py_ssize_t, level=double, surface=double, width=double, left=double,
    needed=double, rise=double,
)
cpdef dict pour(
    double amount, list agents, object[double] load, object[double] capacity, dict shares
)

@cython.locals(load="object[double]", capacity="object[double]", agent=int, after=double, brim=double)
cpdef settle(Ledger ledger, shares, double ceiling=*)
