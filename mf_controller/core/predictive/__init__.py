"""The self-tuning law: an actor-critic whose policies are judged on a learned predictor."""
