cimport cython

from mf_controller.core.control.pid cimport Pid

cdef long _MATCHED, _AUXILIARY, _RATE


@cython.final
cdef class StateSimulator:
    cdef readonly object commands, errors, signals
    cdef readonly long begin
    cdef long _first, _delay
    cdef double _part_delay, _lag_share, _stride
    cdef int[::1] _numbers
    cdef double[:, ::1] _transition, _readings, _fresh, _signals
    cdef double[::1] _push, _recorded, _references, _feedforward, _recorded_errors, _loads, _commands, _errors

    @cython.locals(row=long, index=long, i=long, j=long, states=long, number=long, force=double, shortfall=double, total=double, state="double[::1]", moved="double[::1]", sensed="double[::1]")
    cpdef void run(self, Pid pid)
    cdef double _difference(self, long row)
