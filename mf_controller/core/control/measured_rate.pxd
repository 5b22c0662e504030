cimport cython

from mf_controller.core.control.resonator cimport Resonator
from mf_controller.core.control.shaping cimport fade

cdef double _CHANGE_OVER


@cython.final
cdef class MeasuredRate:
    cdef public double value
    cdef public bint trusted
    cdef double weight, share, _last, _first_stage, _filtered
    cdef bint started
    cdef Resonator notch

    cdef void restart(self)
    cdef void follow(self, double measured)
    cdef double correction(self, double measured, double left_out, double depth)
