cdef double _TURN

cdef class SwingWatch:
    cdef public object ended
    cdef public double vibration
    cdef object _swings
    cdef double _reversal, _direction, _turn, _extreme, _travel, _bend, _jerk, _lowest, _highest, _error, _leap
    cdef long long _steps, _turn_step, _extreme_step, _samples, _turn_sample, _extreme_sample
    cdef bint _surging

    cpdef add(self, double error, tuple motion, double command, double noise, double quick, long steps)
