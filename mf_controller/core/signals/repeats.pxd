cimport cython

cdef long _TURNS, _REMEMBERED


@cython.final
cdef class Repeats:
    cdef double _last
    cdef bint _rising
    cdef long _turns
    cdef set _levels

    @cython.locals(rising=bint)
    cpdef bint is_new(self, double reading)
