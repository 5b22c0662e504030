cimport cython

cdef long _LAGS, _IN_A_ROW
cdef double _EXACT, _SAME


@cython.final
cdef class Dependence:
    cdef double[::1] _outputs
    cdef double[::1] _distances
    cdef double[::1] _runs
    cdef long long _steps
    cdef double _reference, _change, _earlier_change

    @cython.locals(lag=long, longest=double, distance=double, change=double, ripple=double, repeats=bint, kept=bint)
    cpdef bint shows(self, double measured, double reference)
