"""Adds up the actor's moves into a command that respects its limits and does not wind up."""

from mf_controller.core.settings.resolved import Limits


class Command:
    """One command.

    Clamping the sum itself would lose the proportional part of a large step, and the command would then turn back
    while the error is still large. So the sum may pass a limit; only the integral part of a move stops there.
    """

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.saturated = 0  # the side on which the demand is cut: -1, 0 or 1
        self.value = self._sum = limits.initial
        self._feedforward: float | None = 0.0
        self._easing, self._easing_steps = 0.0, 0

    def restart(self, applied: float) -> None:
        """Continue from a command that something else applied."""
        self.value = self._sum = min(max(applied, self.limits.low), self.limits.high)
        self.saturated = self._easing_steps = 0
        self._feedforward = None  # what was applied already stands for the feed-forward

    def advance(self, move: float, integral_part: float, feedforward: float, probe: float = 0.0) -> float:
        limits = self.limits
        low = min(max(limits.low, self.value - limits.largest_move), limits.high)
        high = max(min(limits.high, self.value + limits.largest_move), limits.low)
        if self._feedforward is not None:
            move += feedforward - self._feedforward
        self._feedforward = feedforward
        if self._easing_steps:
            self._easing_steps -= 1
            move += self._easing
        total = self._sum + move
        # The rate limit applies to the command with its probe, so it moves the sum's own bounds by the probe.
        if total > min(limits.high, high - probe) and integral_part > 0:
            total = max(min(limits.high, high - probe), total - integral_part)
        elif total < max(limits.low, low - probe) and integral_part < 0:
            total = min(max(limits.low, low - probe), total - integral_part)
        if total - total != 0:  # overflow: keep the last command
            total = self.value
        self._sum = total
        self.saturated = 1 if total >= limits.high else -1 if total <= limits.low else 0
        self.value = min(max(min(max(total, limits.low), limits.high) + probe, low), high)
        return self.value

    def ease(self, change: float, steps: float) -> None:
        """Add `change` to the command in equal parts over the next `steps` steps."""
        self._easing_steps = max(round(steps), 1)
        self._easing = change / self._easing_steps

    def rescale_excess(self, factor: float) -> None:
        """Keep the part beyond a limit in proportion to new gains, or it would outlast the error."""
        inside = min(max(self._sum, self.limits.low), self.limits.high)
        self._sum = inside + factor * (self._sum - inside)

    def set_limits(self, limits: Limits) -> None:
        if (limits.low, limits.high) != (self.limits.low, self.limits.high):
            self.rescale_excess(0.0)
            self._sum = min(max(self._sum, limits.low), limits.high)
        self.limits = limits
