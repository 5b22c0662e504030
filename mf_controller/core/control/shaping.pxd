cimport cython
from libc cimport math

cdef double _REACH, _WILD, _TYPICAL_STEPS, _SMALL, _KICK, _STEP_SHARE, _FROM_REST, _NOTHING, _JUMP, _LAG_DECAY


@cython.final
cdef class BriskSteps:
    cdef double slew, weight, dip, time, pending, _withheld, _to_take_back
    cdef double _marked_pending, _marked_withheld, _marked_to_take_back

    cdef void clear(self)
    cdef void mark(self)
    cdef void undo(self)
    @cython.locals(passed=double)
    cdef double step(self)


@cython.final
cdef class PacedSteps:
    cdef double first, second, _time, _marked_first, _marked_second, _marked_time

    cdef void clear(self)
    cdef void mark(self)
    cdef void undo(self)
    cdef void add(self, double jump, double time)
    cdef double step(self)


@cython.final
cdef class ErrorShaper:
    cdef bint _started, _fading_in
    cdef double _reference, _slope, _withheld, _first_stage, _error, _gap, _gap_decay, _before_jump, _jump
    cdef double _reach, _small, _kp_in_moves, _kd_in_moves, _filter_time, _step_weight, _smoothing, _decay
    cdef double unfiltered
    cdef BriskSteps _brisk
    cdef PacedSteps _paced

    cpdef void set_reach(self, double span, double largest_move, double ki, double kp, double kd)
    cdef double _pacing_time(self, double jump)
    cpdef double step(self, double measured, double reference)
    cdef void _soften(self, double jump, bint from_rest)


cpdef double fade(double value, double share)
