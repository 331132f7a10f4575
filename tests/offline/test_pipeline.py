import json
import shutil
import signal

import pytest
import torch

import raven_marl
from raven_marl.offline.stored import load_construction, load_teacher, save_teacher
from raven_marl.offline.variants import VARIANTS
from raven_marl.run.session import Session
from running import QUICK_OFFLINE, assert_same_run, final, read, train


def test_every_variant_runs_on_one_teacher(tmp_path):
    runs = {(name, k): train(tmp_path, "raven_offline", variant=name, n_symbols=k) for name in VARIANTS for k in (4, 2)}
    assert len(VARIANTS) == 9 and len(list(tmp_path.glob("teachers/*.th"))) == 1
    for (name, n_symbols), run in runs.items():
        assert final(run, "bits_per_message") == (0 if name == "no_messages" else n_symbols // 2)
        assert ("total_risk" in read(run, "info")) == VARIANTS[name].has_codebook == (run / "construction.th").exists()
    conditions = {
        name: load_construction(runs[name, 4]).conditions[0]
        for name in ("full", "joint_q", "geometric", "full_observation", "marginal")
    }
    assert len(conditions["marginal"].centres) == 1 and len(conditions["full"].centres) == 12
    assert (
        conditions["geometric"].stretch.tolist() == [1] * 8 + [0] * 3
        and (conditions["full_observation"].stretch == 1).all()
    )
    assert (conditions["full"].stretch != conditions["joint_q"].stretch).all()


@pytest.mark.parametrize(("variant", "moves"), [("full", False), ("unfrozen", True)])
def test_the_sender_is_frozen_while_the_receivers_learn(tmp_path, variant, moves):
    early, late = (
        torch.load(train(tmp_path, "raven_offline", variant=variant, receiver_updates=n) / "policy.th")["agent"]
        for n in (0, 5)
    )
    changed = {name.split(".")[2] for name in early if not torch.equal(early[name], late[name])}
    assert changed == ({"receiver", "sender"} if moves else {"receiver"})


def test_the_conditional_codebook_solves_the_papers_example_with_one_bit(tmp_path):
    full, silent = (
        train(tmp_path, "raven_offline", "games", variant=name, n_symbols=2, **QUICK_OFFLINE)
        for name in ("full", "no_messages")
    )
    assert final(full) == 1 and final(full, "distillation_error") == 0 and final(full, "teacher_regret") == 0
    assert final(silent) < 0.6


def test_a_reused_teacher_gives_the_same_run_and_another_setting_gets_its_own(tmp_path):
    first, second = train(tmp_path, "raven_offline"), train(tmp_path, "raven_offline")
    assert "Reusing the teacher" in (second / "cout.txt").read_text()
    assert_same_run(first, second)
    next(tmp_path.glob("teachers/*.th")).write_bytes(b"cut off")
    assert_same_run(first, train(tmp_path, "raven_offline"))
    for change in ({"seed": 2}, {"gamma": 0.5}, {"map_name": "n1_c3"}):
        assert "Saved the teacher" in (train(tmp_path, "raven_offline", **change) / "cout.txt").read_text()


@pytest.mark.parametrize("calls", [3, 7, 11, 16], ids=["teacher", "codebooks", "senders", "receivers"])
def test_a_run_stopped_in_any_stage_ends_as_an_unbroken_one(tmp_path, monkeypatch, calls):
    unbroken, count, check = train(tmp_path / "a", "raven_offline"), iter(range(1, 999)), Session.stop_if_asked
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(
            Session,
            "stop_if_asked",
            lambda own: (check(own), next(count) == calls - 1 and signal.raise_signal(signal.SIGTERM)),
        )
        train(tmp_path / "b", "raven_offline")
    shutil.rmtree(tmp_path / "b/teachers")  # the run's own folder is enough
    assert_same_run(raven_marl.resume(tmp_path / "b/sacred/n1_c2/raven_offline/1"), unbroken)


def test_the_best_checkpoint_is_chosen(tmp_path):
    info = read(train(tmp_path, "raven_offline", selection_steps=[0, 100, 200], lr=0.3, t_max=400), "info")
    last = read(train(tmp_path, "raven_offline", selection_steps=[], lr=0.3, t_max=400), "info")
    assert last["teacher_selected_step"] == [400] != info["teacher_selected_step"]
    assert info["teacher_selected_return_mean"] > last["teacher_selected_return_mean"]


def test_the_one_listener_model_serves_any_number_of_listeners(raven, here):
    run = train(here, "raven_offline", map_name="n2_l1")
    assert len(load_construction(run).codes[0].symbols) <= 3  # the colours
    played = json.loads(raven("evaluate", run, "--json", "with", "env_args.map_name=n2_l6"))
    assert played["task"] == "n2_l6" and played["statistics"]["bits_per_episode"] == 6 * 50
    assert "] (trained on n2_l1)" in raven("report", here, "--no-figures")


@pytest.mark.parametrize(
    ("env", "map_name"),
    [
        ("navigation", "n1_c12"),
        ("navigation", "n2_l3"),
        ("mpe", "tag"),
        ("mpe", "crypto"),
        ("predator_prey", "pp1"),
        ("sc2", "MMM2"),
    ],
)
@pytest.mark.slow
def test_the_edge_shared_teacher_runs_on_any_task(tmp_path, game, env, map_name):
    run = train(tmp_path, "raven_offline_plus", env, map_name, t_max=100, held_out_rows=20)
    assert final(run, "total_risk") > 0 and final(run, "final_bits_per_episode") > 0


def test_a_flat_teacher_is_named_and_kept(tmp_path):
    train(tmp_path, "raven_offline")
    (path,) = tmp_path.glob("teachers/*.th")
    teacher = load_teacher(path)
    save_teacher(teacher._replace(weights={name: 0 * weight for name, weight in teacher.weights.items()}), path)
    with pytest.raises(raven_marl.RunError, match="The teacher is flat"):
        train(tmp_path, "raven_offline")
    assert "Reusing" in (train(tmp_path, "raven_offline", variant="full_observation") / "cout.txt").read_text()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"map_name": "n1_c6", "teacher": "joint"}, r"5\^6 values .*raven_offline_plus"),
        ({"teacher": "single_listener"}, "one speaker that does not act"),
        ({"n_types": 21}, "refused past 20 types"),
        ({"variant": "marginl"}, "Did you mean marginal"),
        ({"edges": []}, "No symbol can reach"),
        ({"env": "games", "map_name": "matrix_p1"}, "No symbol can reach"),
        ({"save_model": True}, "always saves its teacher"),
    ],
)
def test_what_cannot_work_is_refused_before_the_teacher_trains(tmp_path, options, said):
    with pytest.raises(raven_marl.ConfigError, match=said):
        train(tmp_path, "raven_offline", **options)
    assert not list(tmp_path.iterdir())
