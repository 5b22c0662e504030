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
    cdef double _held
    cdef double[::1] _readings, _fresh, _recorded, _references, _path, _feedforward, _commands, _errors, _innovations, _loads

    @cython.locals(row=long, sample=long, last=long, known=long)
    cpdef void run(self, Pid pid, long foresight)
