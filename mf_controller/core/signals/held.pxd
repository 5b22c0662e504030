cimport cython

from mf_controller.core.signals.outliers cimport OutlierGate

cdef double _AVERAGING, _LATE, _LOST


@cython.final
cdef class HeldSignal:
    cdef readonly double value, interval
    cdef readonly bint heard, is_new
    cdef readonly long long age
    cdef double _patience
    cdef OutlierGate _gate

    cpdef void take(self, double value, bint screened)
    cpdef bint is_overdue(self)
    cpdef bint is_lost(self)
