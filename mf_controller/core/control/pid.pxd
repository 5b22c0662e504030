cimport cython

from mf_controller.core.control.command cimport Command
from mf_controller.core.control.feedforward cimport FeedForward
from mf_controller.core.control.shaping cimport ErrorShaper, fade
from mf_controller.core.control.measured_rate cimport MeasuredRate
from mf_controller.core.control.resonator cimport Resonator
from mf_controller.core.control.modelled_steps cimport ModelledSteps
from mf_controller.core.control.signal_feedback cimport SignalFeedback

cdef double _LETTING_IN, _EDGE


@cython.final
cdef class Pid:
    cdef readonly MeasuredRate rate
    cdef readonly SignalFeedback signals
    cdef ModelledSteps _steps
    cdef double _last_reference, _last_followed, _value_term
    cdef bint _lets_signals_in, _hides_steps, _jumps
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
    cdef double _model_the_steps(self, double reference)
    cdef double _stepped(self, double measured)
