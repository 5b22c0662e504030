cimport cython

from mf_controller.core.twin.halving cimport Halving


@cython.final
cdef class History:
    cdef readonly long longest_stride
    cdef readonly long long steps
    cdef long _levels, _capacity
    cdef Halving _halving
    cdef object _array
    cdef double[:, :, :] _rings

    @cython.locals(place=long, channel=long)
    cpdef void add(self, row)
    cpdef void amend(self, long channel, double value)
    @cython.locals(rows=cython.longlong, level=long, early=long)
    cdef void _complete_the_longer_rows(self)
