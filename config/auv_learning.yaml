# The paper's law on its Case 1, learning from sluggish gains (kp 1, ki 2 per second).
/**:
  ros__parameters:
    rate_hz: 100.0
    command: {min: -10.0, max: 10.0}
    critic: {kind: projection, memory: 2000}
    actor.initial_weights: [1.02, -1.0, 0.0]
    state.file: none  # each simulation starts afresh
