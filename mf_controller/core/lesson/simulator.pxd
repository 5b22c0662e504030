cimport cython

from mf_controller.core.control.pid cimport Pid
from mf_controller.core.twin.dynamics cimport Dynamics
from mf_controller.core.twin.estimator cimport Estimator


@cython.final
cdef class Simulator:
    cdef readonly Dynamics body
    cdef readonly object commands, errors
    cdef readonly long begin
    cdef Estimator _estimator
    cdef long _first
    cdef long _rate_delay
    cdef bint _has_rate
    cdef double _held, _rate_part_delay
    cdef double[::1] _outputs, _rate_errors
    cdef double[::1] _readings, _fresh, _recorded, _references, _path, _feedforward, _commands, _errors, _innovations, _loads

    @cython.locals(row=long, sample=long, last=long, known=long)
    cpdef void run(self, Pid pid, long foresight)
    cdef double _late_slope(self, long row)
