"""The twin's equations of motion, one row at a time. A new kind of robot adds its term here and in `model.py`."""

import math

from mf_controller.core.twin.model import Twin, mode_coefficients

_WAVE_DAMPING = 0.05  # a swell keeps its phase for a few periods
_STANDING = 3.0  # rows in which friction would stop it: so low a speed is the noise of a body at rest
_NOTHING = 1e-200  # what fades further becomes subnormal, which slows every sum a hundredfold


class Dynamics:
    def __init__(self, twin: Twin) -> None:
        self.twin = twin
        self.gain = 1.0  # it multiplies the mobility
        self._position_out = twin.order == 2
        self._mobility = twin.mobility
        self._stiffness = twin.stiffness
        self._drag = twin.drag
        self._friction = twin.friction
        self._origin = twin.origin
        self._neutral = twin.neutral
        self._damping = twin.damping
        self._gain_slope = twin.gain_slope
        self._damping_slope = twin.damping_slope
        self.varies = bool(twin.gain_slope or twin.damping_slope)
        self._place = math.inf
        self._own_point = bool(twin.own_point)
        self.shift(0.0)
        self.delay = int(twin.delay)
        self._part_delay = twin.delay % 1
        self._largest_move = 1 / twin.ramp_time if twin.ramp_time else math.inf
        self._dead_band = twin.dead_band
        self._skew = twin.skew
        self._square = twin.square
        self._lag_share = 1 / (1 + twin.lag)
        self._more_share = 1 / (1 + twin.more_lags)
        self._lead = twin.lead
        self._mode_share = twin.mode_share
        self._backlash = twin.backlash
        self._kept, self._pull = mode_coefficients(twin.mode, twin.mode_damping) if twin.mode_share else (0.0, 0.0)
        self._wave_frequency = twin.wave_frequency if twin.wave_bandwidth else 0.0
        self.hold_actuator(self._neutral)
        self.balance(self._origin)

    def shift(self, place: float) -> None:
        """To that operating point."""
        if place != self._place:
            damping = self._damping * math.exp(self._damping_slope * place)
            self._place = place
            self._scale = math.exp(self._gain_slope * place)
            self._decay = math.exp(-damping)
            self._ease = -math.expm1(-damping) / damping if damping else 1.0

    def follow(self, place: float) -> None:
        """Likewise, under way. A point of the plant's own adds no force: the slopes act on changes from a balance."""
        before = self._resisting() / self._scale
        self.shift(place)
        if self._own_point:
            self._load += self._resisting() / self._scale - before

    def hold_actuator(self, command: float) -> None:
        self._servo = command - self._neutral
        self._first = self._second = self._third = self._thrust()

    def balance(self, output: float) -> None:
        """Stand at that output, under the load that cancels the actuator's force."""
        place = self._mode = output - self._origin
        self._position, self._speed = (place, 0.0) if self._position_out else (0.0, place)
        self._mode_rate = self._wave = self._wave_rate = self._gap = 0.0
        resisting = self._resisting()
        grip = self._scale * self.gain * self._mobility * self._friction
        if abs(self._speed) > _STANDING * abs(grip):
            resisting += math.copysign(grip, self._speed)
        self._load = resisting / self._scale
        self._load -= self.gain * self._mobility * self._third

    def output(self) -> float:
        rigid = self._position if self._position_out else self._speed
        return self._origin + rigid + self._mode_share * (self._mode - rigid) + self._gap

    def actuate(self, newer: float, older: float) -> float:
        """The force, in units of the command. It gets the commands of `delay` rows ago, and of the row before."""
        command = newer + self._part_delay * (older - newer)
        self._servo += min(max(command - self._neutral - self._servo, -self._largest_move), self._largest_move)
        self._first += self._more_share * (self._thrust() + _NOTHING - self._first)
        self._second += self._more_share * (self._first - self._second)
        change = self._lag_share * (self._second - self._third)
        self._third += change
        return self._third + self._lead * change

    def move(self, force: float) -> None:
        before = self._position if self._position_out else self._speed
        mode_before = self._mode
        if self._wave_frequency:
            self._wave_rate -= self._wave_frequency * (self._wave + 2 * _WAVE_DAMPING * self._wave_rate)
            self._wave += self._wave_frequency * self._wave_rate
        mobility = self.gain * self._mobility
        push = self._scale * (mobility * force + self._load + self._wave) - self._stiffness * self._position
        speed = self._decay * self._speed + self._ease * push
        if self._friction:
            grip = self._ease * abs(self._scale * mobility) * self._friction
            speed -= min(max(speed, -grip), grip)
        self._speed = speed / (1 + self._drag * abs(self._speed)) if self._drag else speed
        if self._position_out:
            self._position += self._speed
        rigid = self._position if self._position_out else self._speed
        if self._mode_share:
            self._mode_rate = self._kept * self._mode_rate + self._pull * ((rigid + before) / 2 - self._mode)
            self._mode += self._mode_rate
        if self._backlash:
            travel = (1 - self._mode_share) * (rigid - before) + self._mode_share * (self._mode - mode_before)
            self._gap = min(max(self._gap - travel, -self._backlash), self._backlash)

    def correct(
        self, speed: float, load: float, position: float, mode: float, mode_rate: float, wave: float, wave_rate: float
    ) -> None:
        """Add to the states that an estimator estimates."""
        self._speed += speed
        self._load += load
        self._position += position
        self._mode += mode
        self._mode_rate += mode_rate
        self._wave += wave
        self._wave_rate += wave_rate

    def state(self, index: int) -> float:
        """One of those, in the same order."""
        if index < 3:
            return self._speed if index == 0 else self._load if index == 1 else self._position
        if index < 5:
            return self._mode if index == 3 else self._mode_rate
        return self._wave if index == 5 else self._wave_rate

    def drop_nonlinear_terms(self) -> None:
        self._friction = self._drag = self._backlash = self._origin = 0.0

    def _resisting(self) -> float:
        """Damping, drag and the spring."""
        damped = self._speed * (1 - self._decay + self._drag * abs(self._speed)) / self._ease
        return damped + self._stiffness * self._position

    def _thrust(self) -> float:
        live = max(abs(self._servo) - self._dead_band, 0.0)
        return live * (1 + self._square * live) * (self._skew + math.copysign(1.0, self._servo))
