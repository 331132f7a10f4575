"""Training on this machine's GPU against training on its CPU. Keep the machine idle.

python benchmarks/gpu.py [--methods ALG ...] [--tasks MAP ...] [--pymarl2 CHECKOUT] [--battle-data FOLDER]
"""

import argparse
import sys
from functools import partial
from pathlib import Path

import torch
from peers import peer
from products import median_seconds
from workloads import battle_training, update_of

from raven_marl.components.logger import Logger
from raven_marl.components.memory import keep_freed_memory
from raven_marl.config import load_config
from raven_marl.run.building import build_env
from raven_marl.run.devices import gpu_problem, has_gpu, wants_gpu
from raven_marl.run.launch import build_training

METHODS = ("raven_online", "raven_no_comm", "raven_relay", "qmix", "qplex", "qmix_large", "ndq", "cacom", "tgcnet")
TASKS = ("spread", "8m", "MMM2")


def on_both_devices(alg, task, **settings):
    """Two trainings that share a replay buffer, which holds one batch of early episodes."""
    trainings = []
    for use_cuda in (False, True):
        own = {"seed": 0, "env_args.map_name": task, "use_cuda": use_cuda}
        config = load_config(alg, "mpe" if task == "spread" else "battle", own | settings)
        trainings.append(build_training(config, build_env(config), Logger()))
    on_cpu, on_gpu = trainings
    while not on_cpu.buffer.can_sample(on_cpu.args.batch_size):
        on_cpu.buffer.insert_episode_batch(on_cpu.runner.run())
    on_gpu.buffer = on_cpu.buffer
    return on_cpu, on_gpu


def wait_for(training):
    next(training.mac.parameters()).sum().item()


def one_round(training):
    """Play, sample and update once. No target values are kept, since so small a buffer would keep them all."""
    training.buffer.insert_episode_batch(training.runner.run())
    steps = training.buffer.sample(training.args.batch_size, training.mac.device)
    steps.notes = ()
    training.learner.train(steps, 10**6, training.episode)
    wait_for(training)


def compare(trainings, rounds):
    """The seconds of each one's round."""
    return median_seconds(*(partial(one_round, training) for training in trainings), rounds=rounds)


def cell(alg, task, rounds):
    on_cpu, on_gpu = on_both_devices(alg, task)
    cpu, gpu = compare([on_cpu, on_gpu], rounds)
    is_default = wants_gpu(load_config(alg, "battle")["use_cuda"], on_gpu.args)
    return f"{1000 * cpu:.0f} / {1000 * gpu:.0f} = {cpu / gpu:.1f}" + (" *" if is_default else "")


def print_row(*cells):
    """Each row shows as soon as it is measured, since the whole table takes minutes."""
    print(*(f"{text:<20}" for text in cells), flush=True)


def against_pymarl2(checkout, data, rounds):
    """The seconds of a `qmix` update on MMM2, ours and PyMARL2's, with the batch on the GPU already."""
    training = battle_training("qmix", data, use_cuda=True)
    update = update_of(training)

    def our_update():
        update()
        wait_for(training)

    with peer(sys.executable, "pymarl2", checkout, data, "cuda") as their_update:
        return median_seconds(our_update, their_update, rounds=rounds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--methods", nargs="+", default=METHODS, metavar="ALG")
    parser.add_argument("--tasks", nargs="+", default=TASKS, metavar="MAP", help="spread, or battle maps")
    parser.add_argument("--pymarl2", type=Path, metavar="CHECKOUT", help="a checkout of hijkzzz/pymarl2")
    parser.add_argument("--battle-data", default="", metavar="FOLDER", help="as for speed.py")
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    if not has_gpu():
        sys.exit(gpu_problem() or "This machine has no GPU that torch can see.")
    keep_freed_memory()
    print(f"Milliseconds of a round, CPU / {torch.cuda.get_device_name()}. A * marks where the GPU is the default.")
    print_row("config", *options.tasks)
    for alg in options.methods:
        print_row(alg, *(cell(alg, task, options.rounds) for task in options.tasks))
    if options.pymarl2:
        ours, theirs = against_pymarl2(options.pymarl2, options.battle_data, 4 * options.rounds)
        print(f"A qmix update on MMM2, PyMARL2's / ours: {theirs:.4f} / {ours:.4f} s = {theirs / ours:.1f}×")
