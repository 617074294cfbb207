cimport cython

from classfair.schemas.wire cimport load_json, unpack

cdef bint _json_exceeds(str line, Py_ssize_t values) except -1
cdef bint _msgpack_exceeds(bytes data, Py_ssize_t values) except -1

@cython.final
cdef class Records:
    cdef object _source, _records, _past_header
    cdef Py_ssize_t _most_bytes, _most_values
