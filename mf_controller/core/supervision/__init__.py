"""Decides what goes live: the state machine, the guard and the fallback."""
