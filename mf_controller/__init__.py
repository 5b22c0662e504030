"""Model-free control: a reference follower that learns its own gains. Imports no ROS."""

from typing import TYPE_CHECKING, Any

from mf_controller.core.errors import InputError, ParameterError, StateError

__version__ = "0.4.0"  # as in package.xml; the middle number counts the releases
__all__ = ["Controller", "InputError", "ParameterError", "StateError"]

if TYPE_CHECKING:
    from mf_controller.core.controller import Controller
else:

    def __getattr__(name: str) -> Any:
        """Import on first use, so that a node can limit numpy's threads before numpy starts them."""
        if name != "Controller":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from mf_controller.core.controller import Controller

        return Controller
