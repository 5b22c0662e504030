import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import solve_discrete_are

from mf_controller import Controller, InputError
from mf_controller.core.paper.projection import pack, project_actor, project_critic, quadratic_features, unpack
from mf_controller.core.policy_iteration import policy_iteration
from mf_controller.core.weights import critic_for, greedy_actor
from support.loops import FROZEN, PAPER, TOLD, gains, loop, messages, simulate

seeds, sizes, step_sizes = st.integers(0, 10**6), st.integers(1, 4), st.floats(0.01, 1.99)


@given(seeds, sizes)
def test_packed_weights_give_the_value(seed, size):
    random = np.random.default_rng(seed)
    root, z = random.normal(size=(size, size)), random.normal(size=size)
    theta = root @ root.T
    assert pack(theta) @ quadratic_features(z) == pytest.approx(z @ theta @ z / 2)
    assert np.allclose(unpack(pack(theta), size), theta)


@given(seeds, step_sizes)
def test_neither_projection_moves_away_from_the_true_weights(seed, delta):
    random = np.random.default_rng(seed)
    true, start = random.normal(size=(2, 10))
    z, z_next = random.normal(size=(2, 4))
    cost = true @ (quadratic_features(z) - quadratic_features(z_next))
    assert np.linalg.norm(project_critic(start, z, z_next, cost, delta, 1.5) - true) < np.linalg.norm(start - true)
    true, start = random.normal(size=(2, 2, 4))
    assert np.linalg.norm(project_actor(start, z, true @ z, delta, 1.5) - true) < np.linalg.norm(start - true)


@given(seeds, sizes, sizes, st.integers(0, 3))
def test_the_command_sums_coupled_moves_over_the_window(seed, inputs, outputs, order):
    random = np.random.default_rng(seed)
    omega = random.normal(size=(inputs, (order + 1) * outputs))
    shape = {"command.size": inputs, "actor.order": order, "command.min": -1e6, "command.max": 1e6}
    controller = Controller({**PAPER, **FROZEN, **shape, "actor.initial_weights": omega})
    window, total = np.zeros(omega.shape[1]), np.zeros(inputs)
    for measured, reference in random.normal(size=(6, 2, outputs)):
        window = np.concatenate([reference - measured, window])[: len(window)]
        total += omega @ window
        assert controller.step(measured, reference) == pytest.approx(total)


def test_either_set_of_weights_gives_the_other():
    omega = np.array([[1.0, 0.2, -0.5, 0.0], [0.3, 2.0, 0.0, -1.0]])
    base = {**TOLD, "critic.kind": "projection", "actor.order": 1}
    theta = Controller({**base, "actor.initial_weights": omega}).critic_weights
    assert np.linalg.eigvalsh(theta)[0] > 0
    assert np.allclose(Controller({**base, "critic.initial_weights": theta}).actor_weights, omega)


def test_a_number_a_diagonal_and_a_matrix_are_the_same_cost():
    forms = (0.3, [0.3] * 3, 0.3 * np.eye(3), 0.05)
    runs = [simulate("nonlinear", "projection", {"cost.q": q}, steps=50).critic_weights for q in forms]
    assert np.array_equal(runs[0], runs[1])
    assert np.array_equal(runs[0], runs[2])
    assert not np.array_equal(runs[0], runs[3])


def test_probing_is_seeded_and_ends_on_time():
    def commands(seed):
        controller = Controller({**PAPER, "learning": {"seed": seed, "probe_duration": 1, "probe_amplitude": 0.01}})
        return np.array([controller.step(0.0, 0.0)[0] for _ in range(70)])

    moves = np.diff(commands(1), prepend=0)
    assert moves[:50].all()
    assert not moves[50:].any()
    assert np.abs(moves).max() <= 0.01
    assert np.array_equal(commands(1), commands(1))
    assert not np.array_equal(commands(1), commands(2))


def test_the_weights_freeze_a_window_after_probing():
    result = simulate("auv", "projection", steps=600)
    (event,) = result.events
    assert (event.step, event.message) == (279, "the weights converged and are frozen")
    assert not np.ptp(result.critic_weights[279:], axis=0).any()


def test_an_indefinite_curvature_is_reported_and_kept_from_the_actor():
    theta = critic_for(np.array([[0.5, 0, 0]]), np.array([[1e-3]]))
    controller = Controller({**PAPER, "command.min": -50, "command.max": 50, "critic.initial_weights": theta})
    refused = 0
    for measured in np.random.default_rng(0).normal(size=200):
        before = controller.actor_weights
        controller.step(measured, 0.0)
        if greedy_actor(controller.critic_weights, 1) is None:
            refused += 1
            assert np.array_equal(controller.actor_weights, before)
    assert refused
    assert "not positive definite" in messages(controller, "critic")[0]


def test_a_repeated_sample_does_not_teach():
    controller = Controller(PAPER)
    before = controller.critic_weights
    for step in range(30):
        controller.step(0.1 * step, 0.0, fresh=step % 2 == 0 and step > 0)
    assert np.array_equal(controller.critic_weights, before)


@pytest.mark.parametrize("guarded", [True, False])
def test_the_guard_can_be_switched_on_for_the_papers_law(guarded):
    start = {"critic.kind": "projection", "actor.kp": 4.5, "actor.ki": 6, "guard.enabled": guarded}
    controller, trial = loop("lag and delay", start)
    trial.practise([0.5] * 6)
    assert (trial.hold(0.5)[0].std() < 0.01) == guarded
    assert (gains(controller)[0] < 2.5) == guarded


def transitions(probing):
    """A plant whose error window is its state: e' = 1.1 e - 0.3 e_before - 0.5 mu."""
    a, b = np.array([[1.1, -0.3], [1.0, 0.0]]), np.array([[-0.5], [0.0]])
    random = np.random.default_rng(0)
    windows, moves = random.normal(size=(60, 2)), probing * random.normal(size=(60, 1))
    return a, b, (windows, moves, windows @ a.T + moves @ b.T)


def test_policy_iteration_reaches_the_riccati_solution():
    a, b, batch = transitions(1.0)
    q, r = np.diag([2.0, 0.5]), np.array([[0.3]])
    result = policy_iteration(*batch, q, r, np.zeros((1, 2)))
    p = solve_discrete_are(a, b, q, r)
    assert result.converged
    assert np.allclose(result.actor_weights, -np.linalg.solve(r + b.T @ p @ b, b.T @ p @ a))
    assert np.allclose(
        result.critic_weights, np.block([[q + a.T @ p @ a, a.T @ p @ b], [b.T @ p @ a, r + b.T @ p @ b]])
    )


def test_policy_iteration_refuses_a_batch_without_probing():
    with pytest.raises(InputError, match="more probing"):
        policy_iteration(*transitions(0.0)[2], np.eye(2), np.eye(1), np.zeros((1, 2)))
