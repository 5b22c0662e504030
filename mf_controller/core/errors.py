"""What bad input raises. Each message is one line that names the cause."""


class ParameterError(ValueError):
    """A parameter is unknown, missing or out of range. Nothing was changed."""


class InputError(ValueError):
    """A signal has the wrong shape or is not finite. Nothing was changed."""


class StateError(ValueError):
    """A saved state is damaged or belongs to another set-up. Nothing was changed."""
