cimport cython

cdef double _PINNED


@cython.final
cdef class Command:
    cdef readonly object limits
    cdef readonly int saturated
    cdef public double safe
    cdef readonly double value, demand, trim, feedforward, span
    cdef double _low, _high, _largest_move, _easing, _tether, _slack, _return_move, _last_trim
    cdef bint _summing, _restarted, _tethered
    cdef long _easing_steps, _stuck

    cpdef void retrim(self, double trim)
    cpdef double nudge(self, double change)
    @cython.locals(largest_move=double)
    cpdef double advance(self, double move, double integral_part, double transient, double feedforward, double probe)
    cdef double _clip(self, double command)


cdef double _integrable(double part, double standing, double transient, double lowest, double highest)
