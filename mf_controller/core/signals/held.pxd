cimport cython

cdef double _AVERAGING, _LATE, _LOST


@cython.final
cdef class HeldSignal:
    cdef readonly double value, interval
    cdef readonly bint heard, is_new
    cdef readonly long long age
    cdef double _patience

    cpdef void take(self, double value)
    cpdef bint is_overdue(self)
    cpdef bint is_lost(self)
