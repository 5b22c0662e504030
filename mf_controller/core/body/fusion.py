"""A complementary filter: an output's quick changes from its measured rate, and its slow ones from its own sensor."""

_BIAS = 0.125  # times the share squared: the rate's bias is found without overshoot


class Fusion:
    """Rates are per step."""

    def __init__(self) -> None:
        self.share = 1.0  # of each new sample's innovation, that is taken for real
        self.rate = 0.0  # the measured one, or else the output's slope
        self.noise = 0.0  # the last sample less the estimate
        self.restart()

    def restart(self) -> None:
        self._age = 0
        self._started = False
        self._estimate = self._sample = self._bias = self.rate = 0.0

    def step(self, sample: float, fresh: bool, rate: float, has_a_rate: bool) -> None:
        if not self._started:
            self._estimate = self._sample = sample
            self._started = True
        self._age += 1
        if has_a_rate:
            self.rate = rate
            self._estimate += rate - self._bias
        else:
            self._estimate += self.rate
        if fresh:
            if has_a_rate and self.share < 1:
                innovation = sample - self._estimate
                self._estimate += self.share * innovation
                self._bias -= _BIAS * self.share * self.share * innovation / self._age
            else:
                self._estimate = sample
            if not has_a_rate:
                self.rate = (sample - self._sample) / self._age
            self._sample = sample
            self._age = 0
        self.noise = sample - self._estimate
