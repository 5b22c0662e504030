cimport cython
from libc cimport math

from mf_controller.core.signals.held cimport HeldSignal
from mf_controller.core.signals.noise cimport NoiseMeter

cdef double _WIDTH, _FIRST_READING, _CLEAR, _SLIGHT, _FORGETTING, _OPPOSED, _AGREED, _LAG_MEMORY, _NOISIER, _HEARD, _AVERAGING


@cython.final
cdef class BandPass:
    cdef double value, slope, variance, _first, _second, _mean, _plain_mean

    cdef void step(self, double value, double share, double slow_share, double at_first)


@cython.final
cdef class Band:
    cdef BandPass own, measured
    cdef bint is_clear
    cdef double _time, _tolerance, _steps, _covariance, _peak

    @cython.locals(motion=double, slow_share=double, noise=double)
    cdef void step(self, double slope, double rate, double interval, double output_noise, double rate_noise)
    cdef double scale(self)
    cdef double correlation(self)
    cdef bint disagrees(self)
    cdef bint agrees(self)


@cython.final
cdef class RateWatch:
    cdef readonly HeldSignal signal
    cdef readonly str fault
    cdef readonly bint usable
    cdef public bint expected
    cdef str _disagreement
    cdef bint _is_noisy
    cdef NoiseMeter _rate_noise, _output_noise
    cdef Band _quick, _slow
    cdef double _output_interval, _rate_interval, _since_output, _since_rate, _samples, _ahead, _bends, _last

    cpdef step(self, double rate, double measured, bint fresh, bint screened)
    @cython.locals(interval=double)
    cdef _listen(self, double measured, bint fresh)
    @cython.locals(interval=double)
    cdef _compare(self, double measured)
