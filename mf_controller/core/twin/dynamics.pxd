cimport cython
from libc cimport math

cdef double _NOTHING, _STANDING, _WAVE_DAMPING


@cython.final
cdef class Dynamics:
    cdef readonly object twin
    cdef public double gain
    cdef long delay
    cdef double _part_delay
    cdef bint _position_out, _own_point, varies
    cdef double _damping, _gain_slope, _damping_slope, _place, _scale
    cdef double _mobility, _stiffness, _drag, _friction, _origin, _neutral, _decay, _ease, _largest_move
    cdef double _dead_band, _skew, _square, _lag_share, _more_share, _lead, _mode_share, _backlash, _kept, _pull
    cdef double _wave_frequency
    cdef double _servo, _first, _second, _third, _speed, _load, _position, _mode, _mode_rate, _wave, _wave_rate, _gap

    cpdef void shift(self, double place)
    cpdef void follow(self, double place)
    cpdef void hold_actuator(self, double command)
    cpdef void balance(self, double output)
    cpdef double output(self)
    cpdef double actuate(self, double newer, double older)
    cpdef void move(self, double force)
    cdef void correct(self, double speed, double load, double position, double mode, double mode_rate, double wave, double wave_rate)
    cpdef double state(self, int index)
    cdef double _resisting(self)
    cdef double _thrust(self)
