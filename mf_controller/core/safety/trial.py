"""Counts the work that the robot has done under a new law. Rest proves nothing."""

LENGTH = 10  # response times of work, after which a law is proven
_AT_WORK = 2  # noise deviations of error that count as work, if they last
_SETTLING = 3  # response times
_AVERAGING = 0.25  # per sample, of that error


class Trial:
    def __init__(self, outputs: int) -> None:
        self.worked = 0  # steps
        self._settling = 0.0  # steps in which an error is still a probe's doing
        self._mean_errors = [0.0] * outputs

    def restart(self) -> None:
        self.worked = 0
        self._settling = 0.0

    def excuse_a_probe(self, response_time: float) -> None:
        """It has just ended, and the error that it leaves is no work."""
        self._settling = _SETTLING * response_time

    def count(self, output: int, error: float, noise: float, steps: int, moved: bool) -> None:
        """It begins with a lasting error on any output, or once that has `moved`. The first output keeps its time."""
        self._mean_errors[output] += _AVERAGING * (error - self._mean_errors[output])
        self._settling -= steps
        has_an_error = self._settling <= 0 and abs(self._mean_errors[output]) > _AT_WORK * noise
        if self.worked or moved or has_an_error:
            self.worked = self.worked + steps if output == 0 else max(self.worked, 1)

    def share_done(self, response_time: float) -> float:
        return self.worked / (LENGTH * response_time)
