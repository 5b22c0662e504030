cimport cython

from mf_controller.core.control.three_lags cimport ThreeLags

cdef double _CRUISE, _ENDED


@cython.final
cdef class Lags:
    cdef double withheld, speed, _acceleration, _share, _largest, _cruise
    cdef double _pending, _taken
    cdef ThreeLags _lags
    cdef double[3] shaping

    cdef bint has_ended(self)
    @cython.locals(passed=double, most=double)
    cdef double step(self, double jump, double* terms)


@cython.final
cdef class ModelledSteps:
    cdef readonly bint on
    cdef readonly double withheld, speed
    cdef Lags _present, _earlier
    cdef object _model
    cdef bint _is_waiting
    cdef double[3] _terms

    cpdef double step(self, double jump)
