"""The simulator node's parameters."""

from mf_controller.core.settings.declarations import message_parameters
from mf_controller.core.settings.parameters import AUTO, Parameter, Schema
from mf_controller.simulation.scenarios import SCENARIOS

# fmt: off
SIMULATOR = Schema(
    Parameter("scenario", "text", "auv", "The plant and its reference.", choices=tuple(SCENARIOS)),
    Parameter("lock_step", "flag", False,
              "Wait for the command that answers each measurement. The controller needs trigger: measurement."),
    Parameter("real_time_factor", "number", 1.0, "Speed against the clock. 0, in lock-step only: as fast as it can.",
              least=0, most=1000),
    Parameter("steps", "integer", 0, "Exit after this many steps. 0: run until stopped.", least=0),
    Parameter("noise", "number", 0.0, "Standard deviation of the sensor noise.", least=0, most=1e6),
    Parameter("seed", "integer", 0, "Seed of the noise.", least=0, most=2**32 - 1),
    Parameter("frozen_weights", "numbers", AUTO,
              "An Omega with r = 2. The same run under it goes on beside, for frozen_error and the log. auto: none."),
    *message_parameters("measurement", "measured_output", "the measured output"),
    Parameter("measurement.best_effort", "flag", False, "Publish measurements as best-effort, as sensor drivers do."),
    Parameter("velocity.fields", "texts", AUTO, "In the measurement's message, where the scenario has measured rates."),
    *message_parameters("auxiliary", "auxiliary", "the auxiliary signals, where the scenario has any"),
    *message_parameters("reference", "reference", "the reference"),
    *message_parameters("operating_point", "operating_point", "the operating point, where the scenario has one"),
    *message_parameters("command", "command", "the command"),
)
# fmt: on
