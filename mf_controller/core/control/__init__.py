"""What runs in every tick: the reference model, the feedback and the limits."""
