cimport cython

cpdef digits(number)
cpdef as_texts(value)
cpdef as_number(value)

@cython.locals(meaning=list)
cpdef list meaning_of(attributes)
