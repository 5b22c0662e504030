"""What one axis has to say now. A note ends when its cause does."""

import math

from mf_controller.core.status import Report

NEWS = 60  # response times for which a note of what is over stands
_LONG_SATURATION = 20  # response times at a limit: longer than a large step takes
_LEAST_SATURATION = 2.0  # seconds, at least, so that a fast loop's note does not flicker


class Notes:
    def __init__(self, report: Report, rate_hz: float) -> None:
        self.report = report
        self._rate_hz = rate_hz
        self._text = ""
        self._steps_left = 0.0
        self._saturated_steps = 0

    def say(self, kind: str, message: str, steps: float = math.inf) -> None:
        """Report an event, and keep it as the note until `clear` or for that many steps."""
        self._text = message
        self._steps_left = steps
        self.report(kind, message)

    def add(self, kind: str, message: str) -> None:
        """Likewise, but a note that still stands comes first."""
        if self.text:
            self.report(kind, message)
        else:
            self.say(kind, message)

    def clear(self) -> None:
        self._text = ""

    def tick(self, saturated: int) -> None:
        self._steps_left -= 1
        self._saturated_steps = self._saturated_steps + 1 if saturated else 0

    def long_saturated(self, response_time: float) -> bool:
        return self._saturated_steps > max(_LONG_SATURATION * response_time, _LEAST_SATURATION * self._rate_hz)

    @property
    def text(self) -> str:
        return self._text if self._steps_left > 0 else ""
