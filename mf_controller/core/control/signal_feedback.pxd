cimport cython

cdef int _MOST


@cython.final
cdef class SignalFeedback:
    cdef readonly int count
    cdef readonly double effort
    cdef readonly double[12] values
    cdef double[12] _origins, _gains, _slope_gains, _first_stage, _filtered, _slopes, _means
    cdef double _share, _averaging
    cdef bint _started

    @cython.locals(index=int)
    cpdef take(self, values)
    @cython.locals(index=int)
    cpdef double step(self)
    @cython.locals(index=int)
    cdef void _add_up(self)
