cimport cython

from mf_controller.core.control.three_lags cimport ThreeLags

cdef double _RINGING


@cython.final
cdef class Governor:
    cdef bint on, _is_new
    cdef double travel, acceleration, jerk, withheld
    cdef double _most_acceleration, _most_jerk, _share, _ringing, _path_travel, _passed, _released
    cdef ThreeLags _lags

    @cython.locals(passed=double)
    cdef void step(self, double travel, double jerk)
