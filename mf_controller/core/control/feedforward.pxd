cimport cython
from libc cimport math

from mf_controller.core.control.command cimport Command
from mf_controller.core.control.governor cimport Governor
from mf_controller.core.control.reference_tracker cimport ReferenceTracker

cdef double _LEAST_MEMORY, _MOST_MEMORY, _ROUGHNESS, _SMOOTHER, _SHARPER, _AVERAGING, _EDGE, _FLAT, _LETTING_IN
cdef int _COUNT


@cython.final
cdef class FeedForward:
    cdef readonly ReferenceTracker path
    cdef readonly Governor governor
    cdef readonly object terms
    cdef public double scale
    cdef public long lead
    cdef readonly double[8] features
    cdef readonly double applied, reference, travel
    cdef readonly bint active
    cdef Command _command
    cdef ReferenceTracker _ahead
    cdef object _early
    cdef long long _steps, _last_due, _known
    cdef double[8] _weights, _targets
    cdef double _centre, _patience, _memory, _response_time, _creep, _lasting, _beyond, _demand, _move, _roughness

    @cython.locals(index=int)
    cpdef double step(self, double reference, long known, double ahead, double gain, double usual)
    cdef void follow_the_path(self, double reference)
    cdef double _early_steps(self)
    cdef void _calm(self, double demand, bint jumped)


cdef double _tanh(double value)
