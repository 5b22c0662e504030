cdef class Excursions:
    cdef public double size, usual, probed, move, last_peak
    cdef public bint growing
    cdef public long long duration, last_duration
    cdef double _low, _high, _followed, _response_time, _side, _peak, _usual_before, _usual_before_last
    cdef double _earlier_swing
    cdef long long _between
    cdef bint _inherited

    cpdef add(self, double measured, double reference, bint proven, long steps)
    cdef void _follow_the_side(self, double side, long steps)
