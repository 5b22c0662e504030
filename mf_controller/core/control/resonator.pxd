cimport cython


@cython.final
cdef class Resonator:
    cdef double slope, band, low, _width, _share, _first, _second

    cdef void clear(self)
    cdef void step(self, double value)
