cimport cython

cdef long _READING, _FRESH, _REFERENCE, _FIRST_REFERENCE


@cython.final
cdef class Halving:
    cdef bint _of_a_loop

    @cython.locals(late=long, channel=long, share=double, change=double)
    cdef void merge(self, const double[:, :] source, long early, double[:, :] target, long row)
    @cython.locals(row=long)
    cpdef void merge_all(self, const double[:, :] source, double[:, :] target)
