# The paper's law on its Case 2. The defaults of critic.kind projection are its Table I.
/**:
  ros__parameters:
    rate_hz: 100.0
    trigger: measurement
    command: {min: -2.0, max: 2.0}
    critic.kind: projection
    guard.enabled: false  # the paper has none
    # A stable start of our own, not the paper's final gains.
    actor.initial_weights: [0.5, 0.0, 0.0]
    state.file: none  # each simulation starts afresh
