cimport cython

from classfair.matching.chance cimport draw, pick
from classfair.matching.ledger cimport Ledger
from classfair.matching.water cimport pour

@cython.locals(weight="object[double]", class_=int, total=double, agents=list, step=dict)
cdef dict _guide_step(Ledger ledger, guide, list likes)

@cython.locals(agent=int, share=double)
cdef _advance(object[double] guide, dict step)

@cython.locals(
    open_=list, agent=int, share=double, copies=double, unselected=double, y=double,
    exponent=double, top=double,
)
cdef dict _odds(dict step, object[double] capacity, object[double] guide, object[double] selected)
