"""The supervisor's states, and every way between them. docs/architecture.md draws this table."""

from enum import Enum


class State(Enum):
    WAITING = "the loop is open, and the axis waits for its turn to probe"
    COMMISSIONING = "the loop is open and being probed"
    CLOSING = "the actor moves to its first gains"
    HOLDING = "a cautious loop holds a drifting output where it began, and the probing goes on"
    SIDELINED = "someone else drives before there are gains"
    TRACKING = "the loop is closed, and learns from the reference's moves"
    PROBING = "the loop is closed, with a probe on top"
    RECOVERING = "on fallback gains after an alarm"
    REPROBING = "on fallback gains, with a probe on top"
    OVERRIDDEN = "someone else drives"
    CHECKING = "the command backs off toward the safe one, to see whether the output notices"
    UNRESPONSIVE = "on the safe command until the output answers again"
    STALLED = "the output ignores the command, which goes on pushing as the user asked"
    FAILED = "on the safe command until the operator acts"


class Trigger(Enum):
    PROBE = "its turn to probe has come"
    HELD = "the output drifts, and the sign and scale are known"
    DESIGNED = "the experiment has led to a design"
    ARRIVED = "the actor has reached gains that can be trusted"
    GAVE_UP = "the experiment cannot go on"
    INTERRUPTED = "a pause, a change of settings, or trouble on any axis"
    ALARM = "the guard has spoken"
    CLEARED = "the alarm is withdrawn, or nothing more can be learned about it"
    WRONG_GAINS = "its own first gains run away, or were made for the wrong command"
    EXHAUSTED = "there is nothing left to fall back on, or no command to steer with"
    TAKEN_OVER = "the applied command is not ours"
    SUSPECTED = "the output seems to ignore the command"
    WARNED = "likewise, under guard.on_no_response: warn"
    CONFIRMED = "the output did not notice the check"
    RELEASED = "our command shows again, or the operator enables the node anew"
    GIVEN = "the user's or saved gains"
    RETUNE = "the operator asks for another try"


_S, _T = State, Trigger
STARTING = (_S.WAITING, _S.COMMISSIONING, _S.HOLDING, _S.CLOSING)
SHOWN_AS = {  # the operator's name for a state, where it has one of its own
    _S.FAILED: "failed",
    _S.UNRESPONSIVE: "unresponsive",
    _S.STALLED: "unresponsive",
    _S.OVERRIDDEN: "overridden",
    _S.SIDELINED: "overridden",
    _S.PROBING: "probing",
    _S.RECOVERING: "recovering",
    _S.REPROBING: "recovering",
}
IN_CONTROL = (_S.TRACKING, _S.PROBING, _S.RECOVERING, _S.REPROBING)
LEARNING = STARTING + IN_CONTROL
_CUT_OFF = (_S.OVERRIDDEN, _S.CHECKING, _S.UNRESPONSIVE, _S.STALLED)

TRANSITIONS: dict[Trigger, dict[State, State]] = {
    _T.PROBE: {_S.WAITING: _S.COMMISSIONING, _S.TRACKING: _S.PROBING, _S.RECOVERING: _S.REPROBING},
    _T.HELD: {_S.COMMISSIONING: _S.HOLDING},
    _T.DESIGNED: {
        _S.COMMISSIONING: _S.CLOSING,
        _S.HOLDING: _S.CLOSING,
        _S.PROBING: _S.TRACKING,
        _S.REPROBING: _S.RECOVERING,
    },
    _T.ARRIVED: {_S.CLOSING: _S.TRACKING, _S.RECOVERING: _S.TRACKING},
    _T.GAVE_UP: {
        _S.COMMISSIONING: _S.FAILED,
        _S.HOLDING: _S.FAILED,
        _S.PROBING: _S.TRACKING,
        _S.REPROBING: _S.TRACKING,
    },
    _T.INTERRUPTED: {
        _S.COMMISSIONING: _S.WAITING,
        _S.CLOSING: _S.WAITING,
        _S.HOLDING: _S.WAITING,
        _S.PROBING: _S.TRACKING,
        _S.REPROBING: _S.RECOVERING,
    },
    _T.ALARM: {_S.TRACKING: _S.RECOVERING},
    _T.CLEARED: {_S.RECOVERING: _S.TRACKING},
    _T.WRONG_GAINS: dict.fromkeys((_S.TRACKING, _S.RECOVERING), _S.WAITING),
    _T.EXHAUSTED: dict.fromkeys((_S.WAITING, _S.TRACKING, _S.RECOVERING), _S.FAILED),
    _T.TAKEN_OVER: {
        _S.WAITING: _S.SIDELINED,
        **dict.fromkeys((_S.TRACKING, _S.RECOVERING, _S.CHECKING, _S.UNRESPONSIVE, _S.STALLED), _S.OVERRIDDEN),
    },
    _T.SUSPECTED: dict.fromkeys((_S.TRACKING, _S.RECOVERING), _S.CHECKING),
    _T.WARNED: dict.fromkeys((_S.TRACKING, _S.RECOVERING), _S.STALLED),
    _T.CONFIRMED: {_S.CHECKING: _S.UNRESPONSIVE},
    _T.RELEASED: {_S.SIDELINED: _S.WAITING, **dict.fromkeys(_CUT_OFF, _S.TRACKING)},
    _T.GIVEN: {_S.WAITING: _S.TRACKING, _S.FAILED: _S.TRACKING, _S.SIDELINED: _S.OVERRIDDEN},
    _T.RETUNE: {_S.FAILED: _S.WAITING},
}


def after(state: State, trigger: Trigger) -> State:
    """A trigger that the table does not list for a state leaves it as it is."""
    return TRANSITIONS[trigger].get(state, state)
