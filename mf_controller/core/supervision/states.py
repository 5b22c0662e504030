"""The supervisor's states, and every way between them. docs/architecture.md draws this table."""

from enum import Enum


class State(Enum):
    WAITING = "the loop is open, and the axis waits for its turn to probe"
    COMMISSIONING = "the loop is open and being probed"
    CLOSING = "the actor moves to its first gains"
    TRACKING = "the loop is closed, and learns from the reference's moves"
    PROBING = "the loop is closed, with a probe on top"
    RECOVERING = "on fallback gains after an alarm"
    REPROBING = "on fallback gains, with a probe on top"
    FAILED = "on the safe command until the operator acts"


class Trigger(Enum):
    PROBE = "its turn to probe has come"
    DESIGNED = "the experiment has led to a design"
    ARRIVED = "the actor has reached gains that can be trusted"
    GAVE_UP = "the experiment cannot go on"
    INTERRUPTED = "a pause, a change of settings, or another axis's alarm"
    ALARM = "the guard has spoken"
    CLEARED = "the alarm is withdrawn, or nothing more can be learned about it"
    WRONG_GAINS = "its own first gains run away"
    GIVEN = "the user's or saved gains"
    RETUNE = "the operator asks for another try"


_S, _T = State, Trigger
OPEN = (_S.WAITING, _S.COMMISSIONING, _S.CLOSING)
CLOSED = (_S.TRACKING, _S.PROBING, _S.RECOVERING, _S.REPROBING)

TRANSITIONS: dict[Trigger, dict[State, State]] = {
    _T.PROBE: {_S.WAITING: _S.COMMISSIONING, _S.TRACKING: _S.PROBING, _S.RECOVERING: _S.REPROBING},
    _T.DESIGNED: {_S.COMMISSIONING: _S.CLOSING, _S.PROBING: _S.TRACKING, _S.REPROBING: _S.RECOVERING},
    _T.ARRIVED: {_S.CLOSING: _S.TRACKING, _S.RECOVERING: _S.TRACKING},
    _T.GAVE_UP: {_S.COMMISSIONING: _S.FAILED, _S.PROBING: _S.TRACKING, _S.REPROBING: _S.TRACKING},
    _T.INTERRUPTED: {
        _S.COMMISSIONING: _S.WAITING,
        _S.CLOSING: _S.WAITING,
        _S.PROBING: _S.TRACKING,
        _S.REPROBING: _S.RECOVERING,
    },
    _T.ALARM: {_S.TRACKING: _S.RECOVERING},
    _T.CLEARED: {_S.RECOVERING: _S.TRACKING},
    _T.WRONG_GAINS: {_S.TRACKING: _S.WAITING, _S.RECOVERING: _S.WAITING},
    _T.GIVEN: {_S.WAITING: _S.TRACKING, _S.FAILED: _S.TRACKING},
    _T.RETUNE: {_S.FAILED: _S.WAITING},
}


def after(state: State, trigger: Trigger) -> State:
    """A trigger that the table does not list for a state leaves it as it is."""
    return TRANSITIONS[trigger].get(state, state)
