cdef class Excursions:
    cdef public double size, usual, probed, move
    cdef double _low, _high, _followed, _following, _keeping
    cdef bint _inherited

    cpdef add(self, double measured, double reference, bint proven)
