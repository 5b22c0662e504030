"""Counts the work that the robot has done under a new law. Rest proves nothing."""

LENGTH = 10  # response times of work, after which a law is proven
_AT_WORK = 2  # noise deviations of error that count as work, if they last
_AVERAGING = 0.25  # per sample, of that error


class Trial:
    def __init__(self, outputs: int) -> None:
        self.worked = 0  # steps
        self._mean_errors = [0.0] * outputs

    def restart(self) -> None:
        self.worked = 0

    def count(self, output: int, error: float, noise: float, steps: int, moved: bool) -> None:
        """It begins with a lasting error on any output, or once that has `moved`. The first output keeps its time."""
        self._mean_errors[output] += _AVERAGING * (error - self._mean_errors[output])
        if self.worked or moved or abs(self._mean_errors[output]) > _AT_WORK * noise:
            self.worked = self.worked + steps if output == 0 else max(self.worked, 1)

    def share_done(self, response_time: float) -> float:
        return self.worked / (LENGTH * response_time)
