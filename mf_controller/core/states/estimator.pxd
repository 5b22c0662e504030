cimport cython
from libc cimport math

cdef double _NOTHING, _UNKNOWN


@cython.final
cdef class StateEstimator:
    cdef readonly object weights
    cdef long _own, _size, _signals, _first
    cdef double[:, ::1] _fresh, _weights
    cdef double[:, :, ::1] _gains

    @cython.locals(row=long, signal=long, i=long, j=long, k=long)
    cdef void _riccati(self, double[:, ::1] transition, double[::1] drift, double[::1] variances, double[:, ::1] covariance, double[:, ::1] work)
    @cython.locals(row=long, signal=long, i=long, j=long, state="double[::1]", moved="double[::1]")
    cpdef void predict(self, double[:, ::1] transition, double[::1] forces, double[:, ::1] readings, double[:, ::1] residuals)
