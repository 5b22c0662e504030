"""Vehicles and arms: the frame and the goals in front of the loops, and the rigid body that they share."""
