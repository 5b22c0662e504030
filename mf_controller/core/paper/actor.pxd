cimport cython

from mf_controller.core.control.command cimport Command
from mf_controller.core.control.shaping cimport ErrorShaper

cdef double _FOLLOWING, _LATE, _BLIND_INTEGRAL


@cython.final
cdef class Actor:
    cdef list _commands, _shapers
    cdef object _memory
    cdef double[::1] _window, _usual, _ages, _intervals, _usual_intervals
    cdef double[:, ::1] _omega, _probes, _rows
    cdef long long _inputs, _outputs, _width, _played, _stored, _holding
    cdef bint _gap

    @cython.locals(shaper=ErrorShaper, command=Command, sound=bint, sampled=bint, probing=bint, row=cython.longlong,
                   outputs=cython.longlong, entry=cython.longlong, output=cython.longlong, index=cython.longlong)
    cpdef list step(self, list measured, list reference, list feedforward, list fresh, bint jumped, bint ours)
    cdef void _count_the_age(self, long long output, bint fresh)
    @cython.locals(age=double, overdue=bint)
    cdef bint _winds_up(self, long long index, long long output, double integral_gain)
    @cython.locals(move=double, integral_part=double, transient=double, later=double, entry=cython.longlong,
                   output=cython.longlong)
    cdef double _advance(self, Command command, long long index, double probe, double feedforward)
