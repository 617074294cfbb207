cimport cython

from classfair.schemas.arrival cimport as_arrival
from classfair.schemas.bulk_check cimport which_plain

@cython.locals(plain=list, n=Py_ssize_t)
cpdef list parse_events(list values)

cpdef list split_msgpack(payload, bint unique_keys=*)
cpdef list split_json(payload)
cpdef unpack(payload)
cpdef load_json(text)
cdef list _values(value, payload)
cdef _unpack_event(data, bint unique_keys)
