"""Every parameter of the controller, for the library, the node and the command line alike."""

from mf_controller.core.settings.parameters import AUTO, Parameter, Schema

NODE_NAME = "mf_controller"
MAX_AXES = 12
MAX_AUXILIARY = 12
MAX_ORDER = 10
MAX_MEMORY = 10000
HOLD = "hold"  # as command.safe
NO_BOUND = "none"  # for one output of the fence
NO_FIELD = "none"  # for one output of velocity.fields
NO_FILE = "none"  # as state.file
NO_ACTION = "none"  # as reference.action
FROM_THE_TOPIC = "topic"  # as robot.description
MULTI_ARRAY = "std_msgs/msg/Float64MultiArray"


def names_a_state_file(setting: str) -> bool:
    """Of the parameter `state.file`."""
    return setting not in ("", AUTO, NO_FILE)


def message_parameters(signal: str, topic: str, subject: str) -> tuple[Parameter, ...]:
    """The parameters that say where a signal lies in ROS."""
    return (
        Parameter(f"{signal}.topic", "texts", topic, f"Topic of {subject}: one name, or one per axis."),
        Parameter(f"{signal}.type", "texts", MULTI_ARRAY, f"Message type of {subject}: one, or one per axis."),
        Parameter(f"{signal}.fields", "texts", AUTO,
                  "One field path per axis, such as twist.twist.linear.x, velocity[left_wheel] or "
                  "orientation.yaw. auto: the message's data field."),
    )  # fmt: skip


def conversion_parameters(signal: str) -> tuple[Parameter, ...]:
    return (
        Parameter(f"{signal}.scale", "numbers", 1.0,
                  f"Per field: the node takes scale * field + offset. All other {signal} parameters, and the gains, "
                  "are in the units that this gives."),
        Parameter(f"{signal}.offset", "numbers", 0.0, f"See {signal}.scale."),
    )  # fmt: skip


# fmt: off
CONTROLLER = Schema(
    Parameter("rate_hz", "number", 100.0, "The control rate. With trigger: measurement, the sensor's rate.",
              least=0.001, most=100000),
    Parameter("trigger", "text", "timer", "Step on a timer, or at once for each measurement.",
              choices=("timer", "measurement")),
    Parameter("autostart", "flag", True, "Configure and activate the lifecycle node at start-up."),

    Parameter("robot.pose", "texts", AUTO,
              "Per output: which coordinate of a pose in the world it is. Gains, efforts, rates and the mixer are then "
              "in the body. auto: as the measurement's fields say, where they have x, y and yaw, unless the command "
              "is a position or command.frame_id is map, odom, world or earth.",
              choices=("x", "y", "z", "roll", "pitch", "yaw", "none")),
    Parameter("robot.description", "text", AUTO,
              "An arm's URDF, as text. measurement.names are its joints, and all others stand still. The commands "
              "must be torques or forces. topic: the node takes it from robot_description. auto: none.",
              word=FROM_THE_TOPIC),
    Parameter("robot.gravity", "numbers", AUTO,
              "Gravity in the URDF's root, to start from: x, y and z, in m/s^2. All 0 for a driver that bears the "
              "arm's weight itself. auto: 9.81 downward."),
    Parameter("robot.released", "flags", False,
              "Per output of a vehicle: leave this axis to a pilot. Its effort is then the safe one, plus the "
              "feed-forward. x and y go together.", live=True),

    Parameter("command.min", "numbers", None, "Lowest command, per axis.", live=True),
    Parameter("command.max", "numbers", None, "Highest command, per axis.", live=True),
    Parameter("command.initial", "numbers", AUTO,
              "The command to start from. auto: the measured position where the command is that; otherwise 0, "
              "unless 0 is at or outside the limits, where it is command.safe."),
    Parameter("command.safe", "numbers", AUTO,
              "The command sent on a fault, on disabling and at shutdown. hold: the position measured at that moment. "
              "auto: hold where the command's field is the measured position, and otherwise 0. With 0 outside the "
              "limits it is command.initial, and one of the two is required.", live=True, word=HOLD),
    Parameter("command.rate_limit", "numbers", 0.0,
              "Largest change per second. 0: none. Steps of the reference are slowed to suit it; the safe command "
              "is not.", least=0, live=True),
    Parameter("command.size", "integer", AUTO,
              "Number of commands. auto: from the other parameters, or else the first measurement.",
              least=1, most=MAX_AXES),
    Parameter("command.mixer", "numbers", AUTO,
              "How much of each output's effort each command gets: one row per command, flat. Gains then act on the "
              "efforts. auto: found by probing, unless gains are given (predictive only).", live=True),
    Parameter("command.leave_mixer", "flag", False,
              "Let spare actuators go outside a given command.mixer, to take over at a limit or from a dead one. "
              "That may move what is not measured.", live=True),
    *message_parameters("command", "command", "the command"),
    Parameter("command.constants", "texts", AUTO,
              "Values for fields of the command's message that no axis drives, such as z=500. auto: they are 0."),
    Parameter("command.names", "texts", AUTO, "For logs and plots. auto: from the fields or the topics."),
    Parameter("command.frame_id", "text", "base_link", "Frame put in stamped commands."),

    Parameter("measurement.size", "integer", AUTO, "Number of measured outputs. auto: as for command.size.",
              least=1, most=MAX_AXES),
    *message_parameters("measurement", "measured_output", "the measured output"),
    *conversion_parameters("measurement"),
    Parameter("measurement.names", "texts", AUTO,
              "The axes' names in logs, diagnostics and plots. auto: from the fields or the topics."),
    Parameter("measurement.min", "numbers", AUTO,
              "Per output: below this, the whole robot gets its safe command until ~/retune or ~/revert. "
              "auto, or none for one output: no bound.", live=True, word=NO_BOUND),
    Parameter("measurement.max", "numbers", AUTO, "Likewise above this.", live=True, word=NO_BOUND),
    Parameter("measurement.timeout", "numbers", AUTO,
              "Per axis: seconds without a valid measurement before the safe command. 0: never. "
              "auto: 0.5 s or five periods, whichever is longer.", least=0, live=True),
    Parameter("measurement.angular", "flags", AUTO,
              "Axes in radians whose error wraps at half a turn. auto: those read as roll, pitch or yaw."),
    Parameter("measurement.period", "numbers", AUTO,
              "Per axis: one turn, such as 360, so that the error takes the short way round. 0: no angle. "
              "auto: as measurement.angular says.", least=0),
    Parameter("measurement.rollover", "numbers", AUTO,
              "Per axis: the range of a counter, such as 65536, which is then unwrapped. 0: none. "
              "auto: that of a 16- or 32-bit integer field.", least=0),
    Parameter("measurement.filter_time", "numbers", AUTO,
              "Time constant, in seconds, of each of the filter's two stages. auto: none until learned.",
              least=0, live=True),

    *message_parameters("reference", "reference", "the reference"),
    *conversion_parameters("reference"),
    Parameter("reference.timeout", "numbers", AUTO,
              "Per axis: seconds without a valid reference before the safe command. 0: never. auto: a speed that "
              "was streamed goes to zero 0.5 s after the stream stops, and anything else is held.", least=0, live=True),
    Parameter("reference.action", "text", AUTO,
              "Name of a FollowJointTrajectory action to serve, as for MoveIt. auto: ~/follow_joint_trajectory, where "
              "the reference is a JointTrajectory of positions and control_msgs is installed.", word=NO_ACTION),
    Parameter("reference.rollover", "numbers", AUTO, "As measurement.rollover, for the reference.", least=0),
    Parameter("reference.tolerance", "numbers", 0.0,
              "Per axis: an error within which the loop may rest, and let go where friction holds the output. "
              "0: never (predictive only).", least=0, live=True),
    Parameter("reference.max_speed", "numbers", AUTO,
              "Per output of a vehicle or an arm: the speed at which a goal is approached, and a path without stamps "
              "followed. auto: what the model says that the actuators can give.", above=0, live=True),
    Parameter("reference.max_acceleration", "numbers", AUTO, "Likewise for its acceleration.", above=0, live=True),
    Parameter("reference.arrival", "numbers", AUTO,
              "Per output of a vehicle: the error within which it has arrived. auto: 0.1 m or 0.1 rad.",
              above=0, live=True),
    Parameter("reference.step_weight", "numbers", AUTO,
              "Share of a reference step that the reference model passes at once. auto: 1 until learned, "
              "or 0 where only reference.model_time is given.", least=0, most=2, live=True),
    Parameter("reference.model_time", "numbers", AUTO,
              "Time constant, in seconds, with which the rest of a step follows. auto: none until learned.",
              least=0, live=True),

    Parameter("velocity.fields", "texts", AUTO,
              "Per output: the field of its measured rate, per second, or none. The derivative then acts on that "
              "(predictive only). auto: no rates are measured.", word=NO_FIELD),
    Parameter("velocity.topic", "texts", AUTO,
              "Topic of the rates: one name, or one per axis. auto: the measurement's."),
    Parameter("velocity.type", "texts", AUTO, "Their message type: one, or one per axis. auto: the measurement's."),
    Parameter("velocity.scale", "numbers", AUTO, "Per output: the factor on its rate. auto: measurement.scale."),
    Parameter("auxiliary.size", "integer", AUTO,
              "Number of other measured signals, such as a tilt and its gyro, that the law may feed back (predictive "
              "only). auto: as many as auxiliary.fields names, or none.", least=0, most=MAX_AUXILIARY),
    *message_parameters("auxiliary", "auxiliary", "the auxiliary signals"),
    *conversion_parameters("auxiliary"),

    Parameter("feedforward.enabled", "flag", False, "Add the feedforward topic to the command, inside the limits."),
    *message_parameters("feedforward", "feedforward", "the feed-forward"),
    Parameter("operating_point.enabled", "flag", False,
              "Schedule the gains on the operating_point topic: one number that the plant's behaviour depends on, "
              "such as speed (predictive only)."),
    *message_parameters("operating_point", "operating_point", "the operating point"),
    Parameter("operating_point.timeout", "number", 2.0,
              "Seconds without a valid operating point, after which the gains suit all that were seen. 0: never.",
              least=0, live=True),
    Parameter("applied_command.enabled", "flag", False,
              "Heed the applied_command topic at every step. It has the command's type and fields."),
    Parameter("applied_command.topic", "texts", "applied_command",
              "Topic of the command that is really applied; one for each of command.topic."),

    Parameter("actor.order", "integer", 2,
              "r: the actor sees the last r + 1 errors. The predictive critic needs 2.", least=0, most=MAX_ORDER),
    Parameter("actor.initial_weights", "numbers", AUTO,
              "Omega at the start, flat, row by row. Setting it later replaces the weights.", live=True),
    Parameter("actor.kp", "numbers", AUTO, "Starting proportional gain, in place of the weights.", live=True),
    Parameter("actor.ki", "numbers", AUTO, "Starting integral gain, per second.", live=True),
    Parameter("actor.kd", "numbers", AUTO, "Starting derivative gain, in seconds.", live=True),
    Parameter("actor.auxiliary_gains", "numbers", AUTO,
              "With the starting gains: efforts -= gains @ auxiliary. One row per output, flat. An unstable robot "
              "needs them (predictive only).", live=True),
    Parameter("actor.auxiliary_kd", "numbers", AUTO,
              "Likewise on each auxiliary signal's own slope, in seconds, where its rate is not measured.", live=True),
    Parameter("actor.shaping", "numbers", AUTO,
              "The filter and reference model that go with the starting gains, as a dump gives them: "
              "six numbers per axis. Learning may change them (predictive only).", least=0, live=True),
    Parameter("actor.additions", "numbers", AUTO,
              "Likewise, seven per axis: a notch's depth and frequency (Hz); a resonator's gain, lagging gain and "
              "frequency; a dead band's inverse; and the command's rate to which steps are slowed.", live=True),
    Parameter("actor.step_size", "number", 0.5, "Step size of the actor's projection.", above=0, below=2, live=True),
    Parameter("actor.regularizer", "number", 1.5, "Keeps the actor's projection finite at zero error.",
              above=0, live=True),

    Parameter("critic.kind", "text", "predictive",
              "predictive finds and keeps its own gains; projection is the paper's law and needs stable ones.",
              choices=("predictive", "projection")),
    Parameter("critic.initial_weights", "numbers", AUTO,
              "Theta at the start, flat, row by row; symmetric and positive definite. "
              "Setting it later replaces the weights.", live=True),
    Parameter("critic.memory", "integer", 1,
              "Transitions that each step of the paper's critic takes in. 1: the printed law, which hardly learns. "
              "2000 suits most plants (projection only).", least=1, most=MAX_MEMORY),
    Parameter("critic.step_size", "number", 0.5, "Step size of the critic's projection (printed law only).",
              above=0, below=2, live=True),
    Parameter("critic.regularizer", "number", 1.5,
              "Keeps the critic's projection finite at zero error (printed law only).", above=0, live=True),

    Parameter("cost.q", "numbers", AUTO,
              "Q, the cost of the error window: a number, a diagonal or a flat matrix. auto: 0.05. With both Q and "
              "R on auto, the predictive critic minimises the absolute error instead, and a critic.memory above 1 "
              "scales both to the signals.", live=True),
    Parameter("cost.r", "numbers", AUTO, "R, the cost of a move, in the same forms. auto: 0.01.", live=True),
    Parameter("robustness.peak_sensitivity", "numbers", 1.7,
              "The one knob (predictive only): 1.3 is gentle, 2 is aggressive.", least=1.1, most=3, live=True),
    Parameter("robustness.command_jitter", "numbers", 0.01,
              "Mean step-to-step change that sensor noise may cause, as a share of the command range "
              "(predictive only).", above=0, most=0.2, live=True),

    Parameter("learning.enabled", "flag", True,
              "False freezes the weights and stops all probing. The guard stays on.", live=True),
    Parameter("learning.adopt", "text", "always",
              "always: take better gains as they are found. once: stop learning when tuned, and go on watching for "
              "trouble. on_request: only propose them, until ~/accept (predictive only).",
              choices=("always", "once", "on_request"), live=True),
    Parameter("learning.feedforward", "flag", True,
              "Learn and use a feed-forward from the reference's motion, and smooth a rough reference "
              "(predictive only). The feedforward topic is added on top.", live=True),
    Parameter("learning.probe_amplitude", "numbers", AUTO,
              "Largest probe, in command units. 0: none. auto, predictive: 25 % of the range, reached only "
              "while the output does not answer smaller ones. auto, projection: 0.5 % of the range per move, "
              "or with a critic.memory above 1, up to 1 %.",
              least=0, live=True),
    Parameter("learning.room", "numbers", AUTO,
              "Per output: how far probing may take it from the reference or, before the loop closes, from where it "
              "began. auto: no further than the noise makes necessary; from no gains, the log names a room "
              "(not for the printed law).",
              above=0, live=True),
    Parameter("learning.probe_duration", "number", 2.5,
              "Seconds of probing noise; the convergence test starts after them. With a critic.memory above 1, it "
              "probes for at least that long (projection only).",
              least=0, live=True),
    Parameter("learning.convergence_threshold", "number", 0.0005,
              "The weights freeze once no step in the window changes them by more; with a critic.memory above 1, "
              "as a share. 0: never (projection only).",
              least=0, live=True),
    Parameter("learning.convergence_window", "integer", 30, "Steps in that window (projection only).",
              least=1, live=True),
    Parameter("learning.seed", "integer", 0, "Seed of all randomness.", least=0, most=2**32 - 1),

    Parameter("commissioning.timeout", "number", AUTO,
              "Seconds of probing before an axis gives up. auto: 120 s or 6,000 steps, whichever is longer.",
              above=0, live=True),
    Parameter("commissioning.output_min", "numbers", AUTO,
              "Probes are sized to stay above this output, and stop below it. auto: no bound.", live=True),
    Parameter("commissioning.output_max", "numbers", AUTO, "Likewise for the highest output.", live=True),
    Parameter("guard.enabled", "flag", AUTO,
              "Catch oscillation, growing errors, wrong samples and an output that does not answer. "
              "auto: on, under every law and also with learning off.", live=True),
    Parameter("guard.max_error", "numbers", AUTO,
              "Per output: as measurement.max, for the distance from the reference, also just after a step of it. "
              "It holds with the guard off as well.", above=0, live=True, word=NO_BOUND),
    Parameter("guard.on_no_response", "text", "stop",
              "When commands no longer show in the measurement: send the safe command, or only warn, as a gripper "
              "needs (predictive only).", choices=("stop", "warn"), live=True),

    Parameter("diagnostics.rate_hz", "number", 5.0, "Rate of /diagnostics and of the weight topics.",
              above=0, most=1000, live=True),
    Parameter("watchdog.enabled", "flag", True,
              "Run a second process, which sends the safe command if the node is killed or hangs."),
    Parameter("state.file", "text", AUTO,
              "Where the node keeps what it learned, and resumes from. auto: under $ROS_HOME/mf_controller, by the "
              "node's full name. none: start afresh, and save only on request.", word=NO_FILE),
    Parameter("state.save_period", "number", 60.0, "Seconds between saves to state.file. 0: only at shutdown.",
              least=0, live=True),
)
# fmt: on
