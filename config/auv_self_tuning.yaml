# The AUV from no gains.
/**:
  ros__parameters:
    rate_hz: 100.0
    command: {min: -10.0, max: 10.0}
    state.file: none  # each simulation starts afresh
