cdef double _SURPRISE, _WILD, _FORGETTING, _EVIDENCE, _TOO_OFTEN, _RECENT, _STEADY

cdef class OutlierGate:
    cdef public long long rejected, holding, jumps
    cdef public double value
    cdef object _period, _last
    cdef double _slope, _steady_slope, _sharpest, _often, _held
    cdef long long _bends

    cpdef bint admit(self, double sample, long periods=*)
