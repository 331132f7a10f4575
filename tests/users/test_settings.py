"""What a user sets counts, or is refused. No default changes which policy is best."""

import sys

import pytest

import raven_marl
from raven_marl import ConfigError, envs
from raven_marl.config import load_config, parse_overrides, read_request
from raven_marl.config.yaml_files import SHIPPED, shipped_names
from raven_marl.run.checking import check
from running import ROOT, final

FORK = "agent_output_type: q\nlearner: q_learner\nmixer: qmix\n"
TOY = """
import numpy as np
from raven_marl import envs
from raven_marl.envs.base import BatchedEnv, Observation, TaskInfo, Transition

class Leave(BatchedEnv):
    '''Leaving pays -1. Staying pays -1 too, but +1 at every third step. The best return is -1, and the worst -4.'''

    def __init__(self, map_name=None, n_agents=2):
        self.task = TaskInfo(n_agents=2, n_actions=2, obs_shape=1, state_shape=1, episode_limit=10, edges=((0, 1),))

    def reset(self, rngs):
        self.size, self.t = len(rngs), 0
        return self.observe()

    def step(self, actions):
        self.t += 1
        leaves = actions[:, 0] == 1
        reward = np.where(~leaves & (self.t % 3 == 0), 1.0, -1.0)
        return Transition(self.observe(), reward, leaves | (self.t == 10), np.zeros(self.size, bool), {})

    def observe(self):
        state = np.full((self.size, 1), self.t / 10, np.float32)
        return Observation(np.stack([state, state], axis=1), state, np.ones((self.size, 2, 2), bool))

envs.REGISTRY[NAME] = Leave
"""


@pytest.fixture
def own_task(here):
    """Writes task.yaml and the code that registers its environment, and forgets that code afterwards."""
    registered = dict(envs.REGISTRY)

    def write(name="leave", text="env_args: {map_name: leave}"):
        (here / "leave.py").write_text(TOY.replace("NAME", repr(name)))
        (here / "task.yaml").write_text(f"imports: [leave.py]\nenv: {name}\n{text}")
        return "task.yaml"

    yield write
    envs.REGISTRY.clear()
    envs.REGISTRY.update(registered)
    sys.modules.pop("leave", None)
    sys.path[:] = [entry for entry in sys.path if entry != str(here)]


def checked(here, text, *words, env="games"):
    (here / "mine.yaml").write_text(text)
    request = read_request("mine.yaml", env, parse_overrides(words))
    check(request.config, request.given)
    return request.config


@pytest.mark.parametrize("alg", shipped_names("algs"))
def test_no_method_centres_the_rewards_of_episodes_that_differ_in_length(alg, own_task):
    tasks = [(own_task(text="extends: mpe"), "spread"), ("games", "hasty"), ("games", "moment"), ("battle", "3m")]
    tasks += [("predator_prey", "pp1"), ("hallway", "hallway"), ("pettingzoo", "spread")]
    for env, name in tasks:
        assert load_config(alg, env, {"env_args.map_name": name})["reward_scaling"] != "standardise"


def test_rewards_are_centred_where_the_length_is_fixed_or_the_user_asks(own_task):
    for env in ("navigation", "mpe", "traffic_junction", "games", own_task(text="fixed_length: True")):
        assert load_config("raven_online", env)["reward_scaling"] == "standardise"
        assert load_config("qmix", env)["reward_scaling"] == "raw"
    assert load_config("iql", "battle", {"standardise_rewards": True})["reward_scaling"] == "standardise"


@pytest.mark.slow
@pytest.mark.parametrize("alg", ["raven_online", "raven_no_comm"])
def test_a_team_that_may_end_its_episode_learns_the_best_return(alg, own_task):
    sizes = {"t_max": 3000, "epsilon_anneal_time": 1500, "test_nepisode": 2, "final_nepisode": 2, "seed": 1}
    assert final(raven_marl.train(alg, own_task(), sizes)) == -1


@pytest.mark.parametrize(
    ("alg", "key", "value", "stand_in"),
    [
        ("raven_relay", "gamma", 0.5, "horizon_share"),
        ("raven_relay", "gamma", 0.5, "mortal_gamma"),
        ("iql", "target_update_interval", 7, "target_updates"),
        ("raven_relay", "epsilon_anneal_time", 7, "epsilon_anneal_share"),
    ],
)
def test_no_shipped_key_takes_the_place_of_the_users(here, alg, key, value, stand_in):
    (here / "task.yaml").write_text(f"extends: games\n{key}: {value}")
    assert load_config(alg, "games")[stand_in]
    for config in (
        load_config(alg, "games", {key: value}),
        load_config(alg, "task.yaml"),
        checked(here, f"extends: {alg}\n{key}: {value}"),
    ):
        assert config[key] == value and not config[stand_in]


def test_any_file_of_the_users_wins_over_ours(here):
    (here / "short.yaml").write_text("extends: battle\nt_max: 5000\nlr: 0.5")
    (here / "slow.yaml").write_text("lr: 0.25")
    (here / "mine.yaml").write_text("extends: [slow.yaml, qmix]")
    assert load_config("raven_relay", "short.yaml")["lr"] == 0.5
    assert load_config("mine.yaml", "short.yaml")["lr"] == 0.25


@pytest.mark.parametrize(
    ("text", "words", "said"),
    [
        ("extends: raven_online\nuse_layer_norm: True", "", "does not read use_layer_norm.* alignment_weight"),
        ("extends: qmix\nn_types: 3", "", "mine.yaml: mine does not read n_types.* td_lambda"),
        ("extends: qmix\nper_task: {games: {n_symbols: 8}}", "", "does not read n_symbols"),
        ("extends: raven_no_comm\nalignment_weight: 5", "", "does not read alignment_weight"),
        ("extends: raven_offline", "mixer=vdn", "does not read mixer.* n_types"),
        ("extends: raven_offline", "hidden_dim=8", "does not read hidden_dim"),
        ("extends: vdn", "mixing_embed_dim=8", "does not read mixing_embed_dim"),
        ("extends: mappo", "epsilon_finish=0.1", "does not read epsilon_finish"),
        ("extends: qmix", "messages=False", "does not read messages"),
        ("extends: qmix", "optim_alpha=0.9", "no effect with optimizer=adam"),
        ("extends: ow_qmix", "double_q=False", "no effect with learner=max_q_learner"),
        ("extends: iql", "target_updates=5 target_update_interval=5", "Set only one"),
    ],
)
def test_a_key_that_would_change_nothing_is_refused(here, text, words, said):
    with pytest.raises(ConfigError, match=said):
        checked(here, text, *words.split())


@pytest.mark.parametrize("line", ["n_types: 3", "gama: 0.5", "depth: 2", "q_lambda: True"])
def test_code_that_only_brings_a_task_reads_no_key_of_a_method(here, own_task, line):
    with pytest.raises(ConfigError, match=f"does not read {line.partition(':')[0]}"):
        checked(here, f"extends: qmix\n{line}", env=own_task())


def test_a_users_own_part_may_read_any_key_that_their_files_define(here):
    text, task = f"extends: {ROOT}/examples/max_mixer.yaml\ndepth: 2\nhidden_dim: 8", ROOT / "examples/corridor.yaml"
    config = checked(here, text, "depth=3", env=task)
    assert (config["depth"], config["hidden_dim"], config["rnn_hidden_dim"]) == (3, 8, 8)
    with pytest.raises(ConfigError, match="does not read n_types"):
        checked(here, text, "n_types=3", env=task)


@pytest.mark.parametrize("alg", shipped_names("algs"))
def test_a_copy_of_one_of_our_files_is_accepted_as_the_users_own(here, alg):
    config = checked(here, (SHIPPED / f"algs/{alg}.yaml").read_text(), "seed=1", env="navigation")
    assert config == load_config(alg, "navigation", {"seed": 1})


def test_a_grid_over_the_talk_trains_the_control_once(raven):
    sweep = ("sweep", "--config=raven_relay,raven_relay_no_comm", "--env-config=games", "--seeds=1", "--dry-run")
    assert "4 jobs" in raven(*sweep, "--grid", "n_symbols=2,4,16")
    assert "3 jobs" in raven(*sweep, "--grid", "message_loss=0.1,0.2")
    assert "4 jobs" in raven(*sweep, "--grid", "lr=0.1,0.2")


@pytest.mark.parametrize("env", ["sc2", "sc2v2", "battle"])
def test_the_papers_method_has_its_authors_state_unless_the_user_sets_another(here, env):
    (here / "epymarl.yaml").write_text(f"{FORK}use_rnn: True")
    (here / "pymarl.yaml").write_text(FORK)
    (here / "task.yaml").write_text(f"extends: {env}\nenv_args: {{state_last_action: True}}")
    expected = {"raven_online": False, "raven_no_comm": False, "epymarl.yaml": False, "pymarl.yaml": True, "qmix": True}
    assert {alg: load_config(alg, env)["env_args"]["state_last_action"] for alg in expected} == expected
    assert load_config("raven_online", "task.yaml")["env_args"]["state_last_action"] is True
    assert "state_last_action" not in load_config("raven_online", "mpe")["env_args"]


@pytest.mark.parametrize("env", ["sc2", "sc2v2", "battle"])
def test_the_papers_method_and_its_control_see_the_time_in_a_battles_state(env):
    expected = {"raven_online": True, "raven_no_comm": True, "qmix": False}
    assert {alg: load_config(alg, env)["env_args"]["state_timestep_number"] for alg in expected} == expected


def test_a_sweep_gives_a_key_to_the_methods_that_read_it(raven):
    sweep = ["sweep", "--env-config=games", "--seeds=1", "--dry-run", "--grid", "n_symbols=2,4,16"]
    lines = raven(*sweep, "--config=qmix,raven_no_comm,raven_online", "with", "key_dim=8").splitlines()
    assert lines[-1] == "5 jobs: 5 new." and all(("key_dim" in line) == ("online" in line) for line in lines)
    assert "qmix does not read n_symbols" in raven(*sweep, "--config=qmix,vdn", status=2)


@pytest.mark.parametrize("method", ["raven_online", "raven_online_plus", "ndq"])
def test_a_controls_name_is_its_method_with_no_messages(here, method):
    control = load_config(method, "games", {"seed": 1}) | {"messages": False, "name": f"{method}_no_comm"}
    assert load_config(f"{method}_no_comm", "games", {"seed": 1}) == control
    assert load_config(method, "games", {"seed": 1, "messages": False}) == control
    assert checked(here, f"extends: {method}\nlr: 0.5", "messages=False")["name"] == "mine_no_comm"
    assert load_config("mine_no_comm.yaml", "games")["lr"] == 0.5


def test_a_users_class_under_one_of_our_names_gets_none_of_our_keys(own_task):
    config = load_config("qmix", own_task("hallway", "env_args: {n_agents: 2}"))
    assert config["env_args"] == {"n_agents": 2} and config["t_max"] == 2050000
    assert load_config("qmix", own_task("other", "extends: navigation"))["env_args"] == {"map_name": "n1_c2"}


def test_an_algorithms_smac_option_counts_only_on_tasks_that_have_it(here):
    text = FORK + "env_args: {state_last_action: False}"
    assert checked(here, text, env="battle")["env_args"]["state_last_action"] is False
    for env in ("mpe", "gymma"):
        assert load_config("mine.yaml", env)["env_args"] == load_config("qmix", env)["env_args"]


def test_a_forks_own_method_is_ignored_when_off_and_named_when_on(here):
    text = FORK + "comm_embed_dim: 10\ncomm_method: information_bottleneck\ntest_is_cut: False\ncomm: "
    assert checked(here, text + "False")["agent"] == "rnn"
    with pytest.raises(ConfigError, match="comm=True, comm_method=information_bottleneck turns on a method"):
        checked(here, text + "True")
    with pytest.raises(ConfigError, match="Did you mean double_q"):
        checked(here, FORK + "double_qq: False")


def test_a_guess_at_the_fork_overrules_no_stated_value_and_ignores_the_name(here):
    text = "agent_output_type: q\nlearner: max_q_learner\ntd_lambda: 0.6\nname: "
    for name in ("mine", "ow_qmix_env=8_adam_td_lambda"):
        (here / "mine.yaml").write_text(text + name)
        config = load_config("mine.yaml", "mpe")
        assert (config["td_lambda"], config["optimizer"], config["td_loss_weight"]) == (0.6, "adam", 0.5)
    assert checked(here, FORK + "td_lambda: 0.6")["td_lambda"] == 0.6


@pytest.mark.parametrize(
    ("text", "command"),
    [
        (
            "task: {kind: smac, name: MMM2}\nmodel: {variant: full}\ntraining: {t_max: 2050000}",
            "--config=raven_online --env-config=sc2 with env_args.map_name=MMM2 t_max=2050000`",
        ),
        (
            "task: {kind: mpe, name: simple_tag}\nmodel: {variant: no_reference}",
            "--env-config=mpe with env_args.map_name=tag use_reference_td=False`",
        ),
        (
            "n_agents: 4\nteacher: {steps: 5}\nconstruction: {}",
            "--config=raven_offline --env-config=navigation with env_args.map_name=n1_c4`.* teacher.steps",
        ),
    ],
)
def test_a_file_of_the_papers_authors_is_answered_with_our_command(here, text, command):
    with pytest.raises(ConfigError, match=f"RAVEN authors'.*{command}"):
        checked(here, text)
