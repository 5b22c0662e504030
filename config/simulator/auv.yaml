# The simulator's side of auv.yaml and auv_self_tuning.yaml.
/**:
  ros__parameters:
    scenario: auv
