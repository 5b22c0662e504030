"""Model-free control: a reference follower that learns its own gains. Imports no ROS."""

from mf_controller.core.controller import Controller
from mf_controller.core.errors import InputError, ParameterError, StateError

__all__ = ["Controller", "InputError", "ParameterError", "StateError"]
