cimport cython

cdef double _JUMP, _LATE, _AVERAGING, _FORGETTING


@cython.final
cdef class ReferenceTracker:
    cdef readonly double position, speed, acceleration, jerk, travel, jump, interval
    cdef readonly bint moving
    cdef bint _started, _jumped, _followed_on
    cdef double _last, _size, _change
    cdef long long _silence

    cpdef void restart(self)
    cpdef void step(self, double reference, double memory, double patience)
    cdef void _stop(self)
    cdef void _correct(self, double reference, double change, double memory, double patience)
