cdef double _MEDIAN_BEND, _SLOWEST_PACE
cdef double _FIRST, _WARM_UP

cdef class NoiseMeter:
    cdef public double deviation
    cdef object _last
    cdef double _slope, _count

    cpdef add(self, double value, bint may_rise=*)
