cimport cython

ctypedef unsigned long long Word

cpdef bits_of(rows)
cpdef rows_in(bits)

@cython.locals(
    rows="object[int, mode='c']", place_of="object[int, mode='c']",
    number=Py_ssize_t, found=Py_ssize_t, word=Word, rest=Word,
)
cdef _word_by_word(object[Word, mode='c'] words, Py_ssize_t count)

@cython.final
cdef class RowSets:
    cdef dict _rows, _bits

    @cython.locals(found=object, bits=dict, rows=dict)
    cpdef any_of(self, keys)
