"""Nothing that a sweep was asked for is dropped in silence, and nothing is begun that cannot work."""

import pytest

from raven_marl.components import memory
from raven_marl.config import load_config
from raven_marl.config.identity import fingerprint
from raven_marl.sweep.plan import plan

SWEEP = ["sweep", "--config=qmix", "--env-config=games", "--seeds=1", "--dry-run"]


@pytest.mark.parametrize(
    ("mistake", "said"),
    [
        ("--grid optimizer=adam,adamw", "optimizer='adamw'"),
        ("--grid lr=0.001,-1", "lr=-1"),
        ("--grid batch_size=32,9000", "Learning would never start"),
        ("with mixer=qmx", "Did you mean qmix?"),
        ("--seeds=4294967296", "below 2³²"),
        ("--env-config=sc2 --maps=3m,3mm", "Did you mean 3m?"),
    ],
)
def test_flags_that_could_not_train(raven, here, mistake, said):
    assert said in raven(*SWEEP, *mistake.split(), status=2) and not list(here.iterdir())


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("seeds: 1:5", "Write 1-5"),
        ("grid:\n  lr: 0.001, 0.002", "lr='0.001, 0.002'"),
        ("evaluations: ['--message-loss 2']", "less than or equal to 1"),
        ("evaluations: ['with lrr=1']", "cannot change lrr"),
        ("evaluations: ['with env_args.map_name=nope']", "nope"),
        ("with: {name: null}", "name=None"),
    ],
)
def test_files_that_could_not_train(raven, here, line, said):
    (here / "sweep.yaml").write_text(f"methods: [qmix]\ntasks: {{games: signal}}\n{line}")
    assert said in raven("sweep", "sweep.yaml", "--dry-run", status=2)


def test_grids_add_up_and_a_methods_own_value_wins(raven):
    assert "2 jobs" in raven(*SWEEP, "--grid", "lr=0.1", "--grid", "lr=0.2")
    sweep = {"methods": [{"config": "qmix", "lr": 0.01}, "vdn"], "tasks": {"games": None}, "seeds": 1}
    jobs = plan(sweep | {"with": {"lr": 0.5}, "grid": {"final_nepisode": [10, 20]}}, {})
    assert [job.config["lr"] for job in jobs] == [0.01, 0.5] and "final_nepisode=20 are dropped" in jobs[0].notices[0]
    assert "replaces a method's own" in plan(sweep, {"with": {"lr": 0.5}})[0].notices[0]
    assert len({fingerprint(load_config("qmix", "sc2", {"env_args.seed": seed})) for seed in (None, 1, 2)}) == 3


@pytest.mark.parametrize(
    ("alg", "setting"),
    [
        ("raven_online", "rnn_hidden_dim=100000"),
        ("raven_online", "key_dim=1000000000"),
        ("qmix", "hypernet_embed=100000000"),
        ("raven_offline", "teacher_hidden_dim=1000000"),
        ("raven_online", "env_args.map_name=n1_c30000"),
        ("vdn", "batch_size_run=100,000,000"),
    ],
)
def test_what_cannot_fit_is_refused_by_its_key(raven, here, monkeypatch, alg, setting):
    monkeypatch.setattr("raven_marl.run.sizes.free_memory", lambda: 2**32)
    said = raven(f"--config={alg}", "--env-config=navigation", "with", setting.replace(",", ""), status=2)
    assert setting in said and "GiB" in said and not list(here.iterdir())


@pytest.mark.parametrize(
    ("membership", "file"),
    [("0::/job/step", "job/memory.max"), ("4:memory:/job/step", "memory/job/memory.limit_in_bytes")],
)
def test_the_limit_of_a_jobs_cgroup_counts(here, monkeypatch, membership, file):
    (here / "own").write_text(membership)
    monkeypatch.setattr(memory, "CGROUPS", here), monkeypatch.setattr(memory, "MEMBERSHIP", here / "own")
    assert memory.free_memory() > 0
    (here / file).parent.mkdir(parents=True)
    (here / file).write_text("1000\n")
    assert memory.free_memory() == 0
