cimport cython

cdef double _BIAS


@cython.final
cdef class Fusion:
    cdef public double share
    cdef readonly double rate, noise
    cdef double _estimate, _sample, _bias
    cdef long _age
    cdef bint _started

    cpdef void step(self, double sample, bint fresh, double rate, bint has_a_rate)
