"""A learned state feedback as plain numbers, with the formula that carries it out elsewhere."""

from typing import Any

from mf_controller.core.control.state_feedback import StateFeedback
from mf_controller.core.saved.loop import StoredLoop
from mf_controller.core.states.twin import RATE

FORMULA = """An axis with `auxiliary` is state feedback. It is the law that flew, and its formula is this:
  r passes through three lags of reference_time each, unless it is a smooth path already
  lag(x, T): y = y + (x - y) * dt / (T + dt);  F(x) = lag(lag(x, filter_time), filter_time)
  v = the measured rate where measured_rate is true, and otherwise (y - last_y) / dt
  a = the auxiliary signals, less auxiliary_origin
  integral = integral + ki * F(r - y) * dt      before u; hold it while u is at a limit
  u = F(kp * (r - y) + kd * (r' - v) - auxiliary @ a - auxiliary_kd @ (a - last_a) / dt) + integral + feedforward
Let no step into those lags that is larger than largest_step."""
UNITS = {"auxiliary": "U per unit of each signal", "auxiliary_kd": "the same, times s", "filter_time": "s",
         "reference_time": "s", "largest_step": "Y"}  # fmt: skip
_WITHOUT_SHAPING = 1.5  # times the step model's time, as this form lacks the terms that shape its motion


def further_numbers(loop: StoredLoop, rate_hz: float) -> dict[str, Any]:
    """Beside the PID's."""
    law = loop.law
    assert isinstance(law, StateFeedback)
    twin = loop.known.state_twin
    origins = [0.0] * len(law.auxiliary) if loop.known.origins is None else loop.known.origins.tolist()
    return {
        "auxiliary": list(law.auxiliary),
        "auxiliary_kd": [each / rate_hz for each in law.auxiliary_kd],
        "auxiliary_origin": origins,
        "measured_rate": twin is not None and RATE in twin.layout.signals,
        "filter_time": law.filter_time / rate_hz,
        "reference_time": (_WITHOUT_SHAPING * law.step_model.time or law.model_time / 2) / rate_hz,
        "largest_step": law.step_model.largest,
    }
