# The simulator's side of auv_self_tuning.yaml.
/**:
  ros__parameters:
    scenario: auv_steady
