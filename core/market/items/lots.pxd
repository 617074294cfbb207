cimport cython

from classfair.matching.places cimport place_of
from classfair.matching.stops cimport Lot, in_grains
from classfair.schemas.arrival cimport Arrival

@cython.locals(stops=int, crate=double)
cpdef Lot lot_of(settings, Arrival arrival, double size, back)
cpdef share_of(double amount, double size)
@cython.locals(amounts=dict, amount=double)
cpdef dict amounts_of(shares, double size)
