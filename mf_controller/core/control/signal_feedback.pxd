cimport cython

from mf_controller.core.control.shaping cimport fade

cdef int _MOST
cdef double _CRUISE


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


@cython.final
cdef class ModelledSteps:
    cdef readonly bint on
    cdef readonly double withheld, speed
    cdef double _share, _largest, _cruise, _acceleration
    cdef double[3] _shaping, _terms
    cdef object _next
    cdef double _pending, _first, _second, _third, _taken

    @cython.locals(passed=double, most=double)
    cpdef double step(self, double jump)
