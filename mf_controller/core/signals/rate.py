"""Holds a measured rate against the output's own slope. It uses no model. Rates are per step.

Both pass through the same band-pass filters, which take out the noise and any bias. A quick band catches a gross fault
before the loop has gone far. A slow one, in which a few steps of lateness do not show, catches a wrong scale.
"""

import math

from mf_controller.core.signals.held import HeldSignal
from mf_controller.core.signals.noise import NoiseMeter
from mf_controller.core.signals.rate_sensor import RateSensor

NOISIER = "is noisier than the output's own slope"
_QUICK_BAND = (3.0, 3.0)  # its time in samples, and the factor by which the two sizes may differ
_SLOW_BAND = (24.0, 1.5)
_AVERAGED = 1.5  # times of the band's lower edge, since the start
_WIDTH = 4  # the band's lower edge is that many times slower
_CLEAR = 25  # times the noise's variance: a motion that can be judged
_FIRST_READING = 3  # times its noise over the steps so far, which the plain means still hold of it
_SLIGHT = 0.02  # of the recent motion's variance: backlash may part a motor from its load by that much
_FORGETTING = 0.002  # per time of the band, of that motion
_OPPOSED = -0.7  # correlation: more than lateness alone gives
_AGREED = 0.8  # correlation, with which a rate is taken back
_LAG_MEMORY = 0.9995  # per step
_NOISIER = 2.5  # times the noise of the output, which the slope has 1.4 times
_NONE = float("nan")
_HEARD = 100  # samples, after which both noises are known
_AVERAGING = 0.05  # per sample, of the interval between two of the output's


class BandPass:
    def __init__(self) -> None:
        self.value = self.slope = self.variance = 0.0
        self._first = self._second = self._mean = self._plain_mean = 0.0

    def step(self, value: float, share: float, slow_share: float, at_first: float) -> None:
        """Each stage starts as the plain mean, in which this value has the share `at_first`.

        So a bias starts no transient. A mean of means would keep the noise of the first reading far longer.
        """
        self._plain_mean += at_first * (value - self._plain_mean)
        if at_first > share:
            self._first = self._second = self._plain_mean
        else:
            self._first += share * (value - self._first)
            self._second += share * (self._first - self._second)
        if at_first > slow_share:
            self._mean = self._plain_mean
        else:
            self._mean += slow_share * (self._second - self._mean)
        self.slope = self._second - self._mean - self.value
        self.value += self.slope


class Band:
    """The two signals, at one time scale."""

    def __init__(self, time: float, tolerance: float) -> None:
        self._time = time
        self._tolerance = tolerance
        self.own = BandPass()
        self.measured = BandPass()
        self.is_clear = False
        self._steps = 0
        self._covariance = self._peak = 0.0

    def step(self, slope: float, rate: float, interval: float, output_noise: float, rate_noise: float) -> None:
        self._steps += 1
        share = 1 / (self._time * interval)
        at_first = 1.0 / self._steps
        slow_share = share / _WIDTH
        self.own.step(slope, share, slow_share, at_first)
        self.measured.step(rate, share, slow_share, at_first)
        if self._steps * share < _WIDTH:
            return
        self.own.variance += slow_share * (self.own.value * self.own.value - self.own.variance)
        self.measured.variance += slow_share * (self.measured.value * self.measured.value - self.measured.variance)
        self._covariance += slow_share * (self.own.value * self.measured.value - self._covariance)
        noise = interval * share / 4 * (rate_noise * rate_noise + share * share * output_noise * output_noise)
        noise += (_FIRST_READING * at_first * output_noise) ** 2
        self._peak = max(self._peak * (1 - _FORGETTING * share), min(self.own.variance, self.measured.variance))
        motion = max(self.own.variance, self.measured.variance)
        # Until the variances are means, they are those of one moment, in which a late rate differs.
        are_means = self._steps * slow_share > _AVERAGED
        self.is_clear = are_means and motion > _CLEAR * noise + _SLIGHT * self._peak

    def scale(self) -> float:
        return math.sqrt((self.measured.variance + 1e-300) / (self.own.variance + 1e-300))

    def correlation(self) -> float:
        return self._covariance / (math.sqrt(self.own.variance * self.measured.variance) + 1e-300)

    def disagrees(self) -> bool:
        scale = self.scale()
        return self.is_clear and (self.correlation() < _OPPOSED or max(scale, 1 / scale) > self._tolerance)

    def agrees(self) -> bool:
        scale = self.scale()
        return self.is_clear and self.correlation() > _AGREED and max(scale, 1 / scale) < math.sqrt(self._tolerance)

    def fault(self) -> str:
        if self.correlation() < _OPPOSED:
            return "has the opposite sign to the output's own slope"
        return f"is {self.scale():.2g} times the output's own slope"


class RateWatch:
    def __init__(self, rate_hz: float) -> None:
        self.signal = HeldSignal(rate_hz)
        self.fault = ""  # why the rate is not used, once it has been heard
        self.usable = False  # at this step
        self.expected = False  # so that one which never comes has stopped too
        self._disagreement = ""
        self._is_noisy = False
        self._rate_noise = NoiseMeter()
        self._output_noise = NoiseMeter()
        self._output_interval = self._rate_interval = 1.0
        self._since_output = self._since_rate = self._samples = 0
        self._ahead = self._bends = 0.0
        self.restart()

    def restart(self) -> None:
        """After a gap or a jump of the output. What has been found stands."""
        self._quick = Band(*_QUICK_BAND)
        self._slow = Band(*_SLOW_BAND)
        self._last = _NONE

    def sensor(self) -> RateSensor | None:
        """None where the rate is not in use."""
        if self.fault or not self.signal.heard:
            return None
        lag = self._ahead / self._bends if self._bends else 0.0
        return RateSensor(self._rate_noise.deviation, max(lag, -self._output_interval / 2), self._rate_interval)

    def step(self, rate: float, measured: float, fresh: bool, screened: bool) -> None:
        """`rate` is NaN where there is no new one."""
        signal = self.signal
        signal.take(rate, screened)
        if not signal.heard:
            self.fault = "has not come" if self.expected and signal.is_lost() else ""
            return
        self._listen(measured, fresh)
        if signal.is_overdue():
            if self._last == self._last:
                self.restart()
        else:
            self._compare(measured)
        if signal.is_lost():
            self.fault = "has stopped"
        else:
            self.fault = self._disagreement or (NOISIER if self._is_noisy else "")
        self.usable = not (self.fault or signal.is_overdue())

    def _listen(self, measured: float, fresh: bool) -> None:
        """For each sensor's noise and interval. A driver may repeat a sample, so only changes count for the rate."""
        self._since_output += 1
        self._since_rate += 1
        if fresh:
            self._output_noise.add(measured)
            self._output_interval += _AVERAGING * (self._since_output - self._output_interval)
            self._since_output = 0
        if self.signal.is_new:
            self._rate_noise.add(self.signal.value)
            interval = min(float(self._since_rate), 2 * self._rate_interval)
            self._rate_interval += _AVERAGING * (interval - self._rate_interval)
            self._since_rate = 0
            self._samples += 1
        if self._samples > _HEARD and self._output_noise.deviation:
            most = _NOISIER * self._output_noise.deviation
            self._is_noisy = self._rate_noise.deviation > (most / 2 if self._is_noisy else most)

    def _compare(self, measured: float) -> None:
        slope = measured - self._last
        self._last = measured
        if slope != slope:
            return
        quick = self._quick
        slow = self._slow
        interval = max(self._output_interval, self._rate_interval)
        quick.step(slope, self.signal.value, interval, self._output_noise.deviation, self._rate_noise.deviation)
        slow.step(slope, self.signal.value, interval, self._output_noise.deviation, self._rate_noise.deviation)
        if quick.disagrees() or slow.disagrees():
            self._disagreement = self._disagreement or (slow.fault() if slow.disagrees() else quick.fault())
        elif slow.agrees():
            self._disagreement = ""
            # A late rate falls short of the slope by its lag times its own change.
            bend = slow.measured.slope
            self._ahead = _LAG_MEMORY * self._ahead + (slow.own.value - slow.measured.value) * bend
            self._bends = _LAG_MEMORY * self._bends + bend * bend
