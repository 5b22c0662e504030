cimport cython

from mf_controller.core.control.command cimport Command
from mf_controller.core.control.feedforward cimport FeedForward
from mf_controller.core.control.shaping cimport ErrorShaper, fade

cdef double _LETTING_IN, _EDGE


@cython.final
cdef class Resonator:
    cdef double slope, band, low, _width, _share, _first, _second

    cdef void clear(self)
    cdef void step(self, double value)


@cython.final
cdef class Pid:
    cdef readonly object law
    cdef readonly Command command
    cdef readonly FeedForward feedforward
    cdef readonly bint anticipates
    cdef readonly double usual_command
    cdef bint _closes, _changed, _started
    cdef object _factors
    cdef ErrorShaper _shaper
    cdef Resonator _notch, _waves
    cdef double _ki, _kp, _kd, _depth, _wave_gain, _wave_lag, _inverse, _neutral, _averaging
    cdef double _error, _slope, _bump, _probe, _added, _fading, _smoothed_error, _mean_error, _recent, _moved_on

    cpdef void hold(self, double command)
    cpdef double step(self, double measured, bint fresh, double reference, double feedforward, double probe, long known, double ahead)
    cdef double _across_dead_band(self, double command, double included)
