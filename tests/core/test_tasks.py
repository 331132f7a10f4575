import importlib

import numpy as np
import pytest

from raven_marl.envs import describe_task, make_env
from raven_marl.envs.built_in.predator_prey import CHANNELS, OUTSIDE, PREDATORS, PredatorPrey
from teams import task_of

BUILT_IN = [("navigation", "n1_c3"), ("navigation", "n2_l2"), ("mpe", "spread"), ("mpe", "tag"), ("mpe", "crypto")]
BUILT_IN += [("predator_prey", "pp1"), ("games", "signal"), ("navigation", "n3_h2"), ("navigation", "n4_g16")]
BUILT_IN += [("traffic_junction", "tj_hard"), ("hallway", "hallway")]
STAY = 4


def rngs(*seeds):
    return [np.random.default_rng(seed) for seed in seeds]


def twin_start(env, map_name, module, seed, crowded=False, **options):
    """Our task and mpe2's, at mpe2's start."""
    theirs = importlib.import_module(f"mpe2.{module}").parallel_env(max_cycles=25, **options)
    theirs.reset(seed=seed)
    world, ours = theirs.unwrapped.world, make_env(env, {"map_name": map_name})
    obs = ours.reset(rngs(0)).obs
    if map_name != "crypto":
        for entity in world.entities:
            entity.state.p_pos *= 0.35 if crowded else 1
        ours.positions[0] = [entity.state.p_pos for entity in world.entities]
    return ours, obs, theirs, world


def play_both(ours, obs, theirs, seed, compare):
    obs[:] = 0
    ours.observe(obs)
    rng, names, rewards = np.random.default_rng(seed), theirs.possible_agents, []
    compare(obs[0], [theirs.unwrapped.observe(name) for name in names])
    for t in range(25):
        actions = np.array([[rng.choice(np.flatnonzero(legal)) for legal in ours.legal]])
        step = ours.step(actions)
        seen, paid, *_ = theirs.step(dict(zip(names, actions[0].tolist(), strict=True)))
        compare(step.observation.obs[0], [seen[name] for name in names])
        np.testing.assert_array_equal(step.observation.state[0], step.observation.obs[0].ravel())
        assert step.terminated[0] == (t == 24) and not step.truncated[0]
        rewards.append((step.reward[0], [paid[name] for name in names]))
    return rewards


def same_when_padded(ours, theirs):
    for own, expected in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(own, np.pad(expected, (0, len(own) - len(expected))), atol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_the_pair_follows_simple_reference(seed):
    ours, obs, theirs, world = twin_start("navigation", "n1_c2", "simple_reference_v3", seed, local_ratio=0.0)
    ours.goals[0] = [world.landmarks.index(agent.goal_b) for agent in reversed(world.agents)]
    for own, paid in play_both(ours, obs, theirs, seed, lambda a, b: same_when_padded(a, [own[:11] for own in b])):
        assert own == pytest.approx(paid[0], abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_broadcast_follows_simple_speaker_listener(seed):
    ours, obs, theirs, world = twin_start("navigation", "n2_l1", "simple_speaker_listener_v4", seed)
    ours.goals[:] = world.landmarks.index(world.agents[0].goal_b)

    def compare(own, expected):
        same_when_padded(own, [np.eye(3)[expected[0].argmax()], np.pad(expected[1][:8], (3, 0))])

    for own, paid in play_both(ours, obs, theirs, seed, compare):
        assert own == pytest.approx(paid[1], abs=1e-6)


@pytest.mark.parametrize(
    ("map_name", "module", "options"),
    [
        ("spread", "simple_spread_v4", {"N": 3, "local_ratio": 0.5}),
        ("tag", "simple_tag_v4", {"num_good": 1, "num_adversaries": 3, "num_obstacles": 2}),
    ],
)
def test_spread_and_tag_follow_mpe2_through_collisions(map_name, module, options):
    collided = 0
    for seed in range(8):
        ours, obs, theirs, _ = twin_start("mpe", map_name, module, seed, crowded=seed < 6, **options)
        for own, paid in play_both(ours, obs, theirs, seed, same_when_padded):
            assert own == pytest.approx(sum(paid), abs=1e-5)
            collided += max(paid) >= 10 if map_name == "tag" else np.ptp(paid) > 0.1
    assert collided > 0


@pytest.mark.parametrize("seed", range(4))
def test_crypto_follows_simple_crypto(seed):
    ours, obs, theirs, world = twin_start("mpe", "crypto", "simple_crypto_v3", seed)
    ours.secrets[:], ours.keys[:] = world.agents[2].goal_a.color.argmax(), world.agents[2].key.argmax()
    for own, paid in play_both(ours, obs, theirs, seed, same_when_padded):
        assert own == pytest.approx(sum(paid))


@pytest.mark.parametrize(("env", "map_name"), BUILT_IN)
def test_an_episode_does_not_depend_on_its_batch(env, map_name):
    def last_of(seeds):
        task = make_env(env, {"map_name": map_name})
        seen = task.reset(rngs(*seeds))
        step = task.step(seen.avail_actions.cumsum(axis=-1).argmax(axis=-1))
        return step.observation.obs[-1].tolist(), step.reward[-1]

    assert last_of([1, 2, 3]) == last_of([3])
    assert len({str(last_of([seed])) for seed in range(8)}) > 1


def test_rings_and_broadcasts_have_their_edges_at_any_size():
    assert describe_task("navigation", {"map_name": "n1_c17"}).edges == tuple((i, (i + 1) % 17) for i in range(17))
    assert describe_task("navigation", {"map_name": "n2_l9"}).edges == tuple((0, i) for i in range(1, 10))
    ring = make_env("navigation", {"map_name": "n1_c5"})
    obs = ring.reset(rngs(0, 1)).obs
    np.testing.assert_array_equal(obs[:, :, 8:].argmax(axis=-1), ring.goals[:, [1, 2, 3, 4, 0]])


def test_a_lone_predator_in_the_corner_sees_the_wall_and_itself():
    window = PredatorPrey().start_at([[0, 24, 23, 18]]).obs[0, 0].reshape(9, CHANNELS)
    assert window[:, OUTSIDE].sum() == 5 and window[4, PREDATORS] == 1 and window.sum() == 10
    assert np.flatnonzero(window[:, :25].sum(axis=0)).tolist() == [0, 1, 5, 6]


@pytest.mark.parametrize(("mode", "reward"), [("mixed", -0.05), ("cooperative", 0.15), ("competitive", 0.0)])
def test_predators_stay_on_the_prey_and_only_the_mixed_mode_ends(mode, reward):
    env = PredatorPrey(mode=mode)
    env.start_at([[11, 13, 7, 12]])
    assert env.step(np.array([[1, 3, STAY]])).reward[0] == pytest.approx(reward)
    for action in range(5):
        assert not env.step(np.array([[action, action, STAY]])).terminated[0]
        assert env.cells[0, :2].tolist() == [12, 12]
    assert env.step(np.array([[0, 0, 2]])).terminated[0] == (mode == "mixed")


def test_random_predators_succeed_as_rarely_as_computed():
    env, rng = PredatorPrey(), np.random.default_rng(0)
    env.start_at(rng.random((20_000, 25)).argsort(axis=1)[:, :4])
    for _ in range(20):
        step = env.step(rng.integers(5, size=(20_000, 3)))
    assert step.terminated.all() and step.info["success"].mean() == pytest.approx(0.0288, abs=0.004)


def test_predators_that_know_the_way_take_the_computed_time():
    env, rng = PredatorPrey(), np.random.default_rng(0)
    env.start_at(rng.random((20_000, 25)).argsort(axis=1)[:, :4])
    lengths = np.ones(20_000)
    for _ in range(8):
        rows, columns = (part[:, 3:] - part[:, :3] for part in np.divmod(env.cells, 5))
        step = env.step(np.select([rows < 0, rows > 0, columns > 0], [0, 2, 1], 3))
        lengths += ~step.terminated
    assert step.info["success"].all() and lengths.mean() == pytest.approx(4.677, abs=0.03)


def test_smacs_shapes_are_known_without_the_game():
    shapes = {"3m": (3, 30, 48, 9, 60), "8m": (8, 80, 168, 14, 120), "MMM": (10, 160, 290, 16, 150)}
    shapes |= {"3s5z": (8, 128, 216, 14, 150), "MMM2": (10, 176, 322, 18, 180)}
    for name, expected in shapes.items():
        task = task_of("sc2", name)
        assert (task.n_agents, task.obs_shape, task.state_shape, task.n_actions, task.episode_limit) == expected
