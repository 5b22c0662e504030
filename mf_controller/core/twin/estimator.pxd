cimport cython
from libc cimport math

from mf_controller.core.twin.dynamics cimport Dynamics

cdef long _FIRST_SAMPLES, _STATES, _ROWS
cdef double _SETTLED


@cython.final
cdef class Estimator:
    cdef double[:, ::1] _gains
    cdef long _last, _count
    cdef int[7] _present

    @cython.locals(row=long, column=long, state=long)
    cdef void _linearise(self, Dynamics body, double[:, ::1] system)
    @cython.locals(sample=long, i=long, j=long, k=long, _=long)
    cdef void _riccati(self, double[:, ::1] system, double[::1] drift, double[:, ::1] covariance, double[:, ::1] work, long interval)
    @cython.locals(row=long)
    cdef void start(self, Dynamics body, const double[::1] commands, long first, double output)
    @cython.locals(row=long)
    cdef void correct(self, Dynamics body, long sample, double innovation)
    @cython.locals(sample=long, row=long)
    cpdef void predict(self, Dynamics body, const double[::1] commands, const double[::1] readings, const double[::1] fresh, const double[::1] places, long first, double[::1] innovations, double[::1] residuals)
