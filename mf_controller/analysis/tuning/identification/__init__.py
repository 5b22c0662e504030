"""Episodes in, a model with its uncertainty out. No state."""
