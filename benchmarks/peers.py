"""Other trainers, each in a child process that measures once whenever it is asked, so that both sides take turns."""

import importlib
import os
import subprocess
import sys
import time
import warnings
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

JAXMARL = {"MIXER_HYPERNET_HIDDEN_DIM": 64, "LEARNING_STARTS": 800, "TEST_DURING_TRAINING": False}
SMAX = {"ENV_NAME": "HeuristicEnemySMAX", "MAP_NAME": "3s5z", "NUM_STEPS": 55}  # as long as our episodes
SMAX_OPTIONS = {"see_enemy_actions": True, "walls_cause_death": True, "attack_mode": "closest"}


@contextmanager
def peer(python, name, *arguments):
    """The function of that name below, which gives a measuring function, in a child."""
    command, pipes = [python, __file__, name, *map(str, arguments)], dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as child:

        def measure():
            print(file=child.stdin, flush=True)
            return float(child.stdout.readline() or sys.exit(f"The peer {name} failed. Its error is above."))

        yield measure


def seconds_of(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def jaxmarl(checkout, task, rounds):
    """Steps a second of its recurrent QMIX, over so many rounds of collecting and updating, once compiled."""
    import jax
    import yaml

    sys.path.insert(0, str(folder := Path(checkout, "baselines/QLearning")))
    qmix = importlib.import_module("qmix_rnn")
    config = yaml.safe_load((folder / "config/alg/ql_rnn_mpe.yaml").read_text()) | JAXMARL | {"WANDB_MODE": "disabled"}
    config |= SMAX | {"ENV_KWARGS": SMAX_OPTIONS} if task == "3s5z" else {}
    config["TOTAL_TIMESTEPS"] = steps = int(rounds) * config["NUM_ENVS"] * config["NUM_STEPS"]
    key = jax.random.PRNGKey(0)
    train = jax.jit(qmix.make_train(config, qmix.env_from_config(config)[0])).lower(key).compile()
    return lambda: steps / seconds_of(lambda: jax.block_until_ready(train(key)))


def pymarl2(checkout, data, device="cpu"):
    """Seconds of one update by its own QMIX learner, on the episodes that ours gets."""
    import torch
    import yaml
    from workloads import battle_training

    ours, source = battle_training("qmix", data), Path(checkout, "src")
    played, task = ours.buffer.sample(128), ours.env.task
    sys.path.insert(0, str(source))
    sys.modules["envs"] = SimpleNamespace(__path__=[str(source / "envs")], __spec__=None)  # or it would need SMAC
    warnings.simplefilter("ignore", UserWarning)  # about its indexing
    config = {}
    for name in ("default", "envs/sc2", "algs/qmix"):
        config |= yaml.safe_load((source / f"config/{name}.yaml").read_text())
    args = SimpleNamespace(**config | vars(task) | {"use_cuda": device == "cuda", "device": device})
    buffers, transforms = (importlib.import_module(f"components.{name}") for name in ("episode_buffer", "transforms"))
    scheme = {
        "state": {"vshape": task.state_shape},
        "obs": {"vshape": task.obs_shape, "group": "agents"},
        "actions": {"vshape": (1,), "group": "agents", "dtype": torch.long},
        "avail_actions": {"vshape": (task.n_actions,), "group": "agents", "dtype": torch.int},
        "reward": {"vshape": (1,)},
        "terminated": {"vshape": (1,), "dtype": torch.uint8},
    }
    groups, one_hot = {"agents": task.n_agents}, {"actions": ("actions_onehot", [transforms.OneHot(task.n_actions)])}
    batch = buffers.EpisodeBatch(dict(scheme), groups, 128, len(played.sizes) + 1, preprocess=one_hot)
    for t, rows in enumerate(played.by_time()):
        batch.update({name: played[name][rows].tolist() for name in scheme}, slice(0, played.sizes[t]), t)
    mac = importlib.import_module("controllers").REGISTRY[args.mac](batch.scheme, groups, args)
    logger = SimpleNamespace(log_stat=lambda *_: None, console_logger=SimpleNamespace(info=lambda *_: None))
    learner = importlib.import_module("learners").REGISTRY[args.learner](mac, batch.scheme, logger, args)
    if args.use_cuda:
        learner.cuda()
        batch.to(device)

    def update():
        learner.train(batch, 0, 0)
        next(mac.parameters()).sum().item()  # wait for the device

    return lambda: seconds_of(update)


@contextmanager
def one_core():
    """For this process and the children that it starts. JAX has no setting that keeps it to one thread."""
    if not hasattr(os, "sched_setaffinity"):
        sys.exit("The rows against JAX need Linux, to keep it on one core. Leave them out with --only.")
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


if __name__ == "__main__":
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # for whatever the peer prints
    measure = globals()[sys.argv[1]](*sys.argv[2:])
    for _ in sys.stdin:
        print(measure(), file=answers, flush=True)
