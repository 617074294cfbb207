cimport cython

from classfair.matching.ledger cimport Ledger
from classfair.matching.water cimport pour, settle

@cython.locals(
    class_of="object[int]", capacity="object[double]", load="object[double]", agent=int, class_=object,
    room=double, thirsty=dict, demand=dict, shares=dict, agents=list,
)
cpdef dict fill_equally(Ledger ledger, list likes, double size, double ceiling=*)

@cython.locals(
    amounts=dict, class_=int, first=int, left=double, beta=double, level=double, lowest=double,
    room=double,
)
cdef dict _split(double size, dict demand, object[double] weight)
