"""Other forks' files, users' own code, and values as people type them."""

import pytest

from raven_marl import ConfigError
from raven_marl.config import load_config, parse_overrides, read_request
from raven_marl.config.identity import fingerprint
from running import final, train

PYMARL = "agent_output_type: q\nlearner: q_learner\nrunner: parallel\nbatch_size_run: 8\nbuffer_size: 5000\n"
PYMARL2 = (
    PYMARL.replace("q_learner", "nq_learner") + "optimizer: adam\nuse_per: False\nper_beta: 0.4\noptimizer: adam\n"
)
EPYMARL = PYMARL + "use_rnn: False\nhidden_dim: 32\nstandardise_rewards: True\ntarget_update_interval_or_tau: 0.01\n"
PPO = "agent_output_type: pi_logits\nlearner: ppo_learner\nrunner: parallel\nmask_before_softmax: True\n"
WORLD = 'from raven_marl import envs; envs.REGISTRY["world"] = envs.REGISTRY["games"]'


@pytest.fixture
def load(here):
    def run(text, *words, env="games", **files):
        for name, content in (files | {"mine_yaml": text}).items():
            (here / ".".join(name.rsplit("_", 1))).write_text(content)
        request = read_request("mine.yaml", env, parse_overrides(words))
        run.said = request.notices
        return request.config

    return run


@pytest.mark.parametrize(
    ("text", "words", "meant"),
    [
        (PYMARL, [], ("pymarl", "rmsprop", 1.0, "raw", 0.125, 1)),
        (PYMARL + "td_lambda: 0.6", ["dialect=pymarl", "batch_size_run=4"], ("pymarl", "rmsprop", 1.0, "raw", 0.25, 1)),
        (PYMARL, ["dialect=pymarl2", "updates_per_episode=1"], ("pymarl2", "rmsprop", 0.5, "raw", 1.0, 1)),
        (PYMARL2, [], ("pymarl2", "adam", 0.5, "raw", 0.125, 2)),
        (EPYMARL, [], ("epymarl", "adam", 1.0, "standardise", 0.125, 1)),
        (EPYMARL, ["standardise_rewards=false"], ("epymarl", "adam", 1.0, "raw", 0.125, 1)),
        ("runner: parallel\nbatch_size_run: 8", [], (None, "adam", 1.0, "standardise", 1.0, 2)),
    ],
)
def test_a_file_means_what_it_meant_there(load, text, words, meant):
    config = load(text, *words)
    keys = ("dialect", "optimizer", "td_loss_weight", "reward_scaling", "updates_per_episode", "hypernet_layers")
    assert tuple(config[key] for key in keys) == meant and config["td_lambda"] == 0
    assert len(load.said) == 1 and "dialect=" in load.said[0]


def test_a_checkouts_own_defaults_count(here):
    (here / "config/algs").mkdir(parents=True)
    (here / "config/default.yaml").write_text("hidden_dim: 48\ngamma: 0.5\nt_max: 7\ncommon_reward: True")
    (here / "config/algs/qmix.yaml").write_text(PYMARL)
    config = load_config("config/algs/qmix.yaml", "mpe")
    assert [config[key] for key in ("dialect", "rnn_hidden_dim", "gamma", "t_max")] == ["epymarl", 48, 0.5, 2050000]


@pytest.mark.parametrize(
    ("text", "parameters"),
    [
        (EPYMARL + "mixer:\nmac: non_shared_mac\nagent: rnn_ns", 2 * (32 * 19 + 32 * 33 + 5 * 33)),
        (
            PPO + "action_selector: soft_policies\nuse_rnn: True\ncritic_type: cv_critic_ns\nobs_individual_obs: True",
            26501,
        ),
        (
            PPO + "action_selector: multinomial\nepsilon_start: .0\nentropy: 0.01\ngae_lambda: 0.95\nmini_epochs: 2\n"
            "eps_clip: 0.2\ncritic_coef: 0.5\nuse_value_norm: True\nsave_probs: True\naccumulated_episodes: 2",
            26501,
        ),
    ],
)
def test_a_translated_file_trains(here, text, parameters):
    (here / "mine.yaml").write_text(text)
    run = train(here, "mine.yaml")
    assert final(run, "deployed_parameters") == parameters and "loss" in (run / "info.json").read_text()


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (PYMARL2 + "q_lambda: True", r"Q\(λ\) targets, is not implemented"),
        (EPYMARL + "common_reward: False", "a reward for each agent, is not implemented"),
        (PYMARL.replace("q_learner", "coma_learner"), "learner=coma_learner is not implemented"),
        (PYMARL2 + "mixer: qatten", "mixer=qatten is not implemented"),
        (PYMARL + "burn_in_period: 100", "not implemented"),
        ("extends: qtran", "qtran, from PyMARL's forks, is not implemented"),
        ("extends: vdn\nlr: 0.01\nlr: 0.02", "set twice"),
        ("extends: vdn\nlr:0.01\n\n# fast\ngamma: 1", "line 2, .* space after the colon"),
        ("extends: vdn\n---\nlr: 1", "several documents"),
    ],
)
def test_what_we_lack_or_cannot_read_is_named(load, text, said):
    with pytest.raises(ConfigError, match=said) as refusal:
        load(text)
    assert "Did you mean" not in str(refusal.value)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--env-config=sc2 with env_args.map_name=1o_10b_vs_1", "Did you mean 1o_10b_vs_1r?"),
        ("with q_nstep=5", "vdn does not read q_nstep"),
        ("with use_value_norm=True", "not implemented for this one"),
        ("with t_max=1,000", "t_max='1,000'"),
        ("--print-config with lr=abc", "lr='abc'"),
        ("--config=raven_online with use_rnn=False", "not implemented for agent=raven"),
        ("--config=raven_online with mixer=null", "needs a mixer"),
    ],
)
def test_command_lines_that_are_refused(raven, words, said):
    assert said in raven("--config=vdn", "--env-config=games", *words.split(), status=2)


@pytest.mark.parametrize(
    ("line", "key", "value"),
    [
        ("t_max: 01_000", "t_max", 1000),
        ("batch_size: +010", "batch_size", 10),
        ("t_max: 2:00", "t_max", "2:00"),  # which training then refuses
        ("name: 3.10", "name", "3.10"),
        ("name: off", "name", "off"),
        ("name: 12:30", "name", "12:30"),
        ("local_results_path: 2026_01", "local_results_path", "2026_01"),
        ("env_args: {map_name: 007}", "env_args", {"map_name": "007"}),
        ("lr:\t0.01\t# fast\n\t\ngamma: 1\t\n---", "lr", 0.01),
        ("checkpoint_path: null", "checkpoint_path", ""),
    ],
)
def test_values_in_files(load, line, key, value):
    own = load(f"extends: vdn\n{line}")[key]
    assert (value.items() <= own.items()) if isinstance(value, dict) else own == value


def test_values_on_the_command_line_and_a_section_that_misses(load):
    words = "double_q=no", "checkpoint_path=None", "env_args.game_version=4.10", "env_args.map_name=corridor"
    config = load("extends: vdn\nper_task: {coridor: {gamma: 0.5}, 3m: {}}", *words, env="sc2")
    assert (config["double_q"], config["checkpoint_path"], config["env_args"]["game_version"]) == (False, "", "4.10")
    assert len(load.said) == 1 and "Did you mean corridor?" in load.said[0]


def test_imports_add_up_and_let_files_define_keys(load, here):
    files = {"world_py": WORLD, "adder_py": "", "empty_py": "", "env": "world.yaml"}
    files["world_yaml"] = "imports: [world.py]\nenv: world\nenv_args: {map_name: signal}"
    files["parent_yaml"] = "extends: vdn\nimports: [adder.py]"
    config = load("extends: parent.yaml\ndepth: 3", "imports=empty.py", **files)
    assert config["imports"] == [str(here / f"{name}.py") for name in ("world", "adder", "empty")] and not load.said
    assert fingerprint(config) != fingerprint(load("extends: parent.yaml\ndepth: 3", env="world.yaml"))
    load("extends: vdn\nimports: [adder.py]\nlearning_rate: 0.1")
    assert "Did you mean lr?" in load.said[0]
    assert load(EPYMARL, env="world.yaml")["recurrent"] is False
