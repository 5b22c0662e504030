cimport cython

from mf_controller.core.control.shaping cimport fade


@cython.final
cdef class ThreeLags:
    cdef double held, _first, _second, _third

    cdef double step(self, double entering, double share)
    cdef double unsettled(self)
