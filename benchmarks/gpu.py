"""An update on this machine's GPU against one on its CPU, on battles of MMM2. Keep the machine idle.

python benchmarks/gpu.py [--methods ALG ...]
"""

import argparse
import sys
from copy import deepcopy

import torch
from products import median_seconds
from tabulate import tabulate
from workloads import battle_training

from raven_marl.components.memory import keep_freed_memory
from raven_marl.run.devices import gpu_problem, has_gpu

METHODS = ("raven_online", "raven_no_comm", "raven_relay", "qmix", "qplex", "qmix_att", "qmix_large", "ndq", "cacom")


def updating(training, rounds=3):
    """A function that samples and updates so many times, and returns when the device has finished."""

    def update():
        for _ in range(rounds):
            steps = training.buffer.sample(training.args.batch_size, training.mac.device)
            steps.notes = ()  # a full buffer keeps fewer of the target network's values than this one would
            training.learner.train(steps, 10**6, training.episode)
        next(training.mac.parameters()).sum().item()

    return update


def padded_loop(training, rounds=3):
    """The baseline: QMIX's update as PyMARL arranges it, with one call of the agent for each step of a padded batch.

    It has one-step targets and a batch that is on the device already, both of which favour it.
    """
    steps = training.buffer.sample(training.args.batch_size, training.mac.device)
    live, target = (deepcopy(training.learner.target).requires_grad_(learns) for learns in (True, False))
    optimiser = torch.optim.Adam(live.parameters(), training.args.lr)

    def padded(rows):
        whole = rows.new_zeros(len(steps.sizes), steps.sizes[0], *rows.shape[1:])
        whole[steps.time, steps.episode] = rows
        return whole

    by_row = training.mac.replayed_inputs(steps), steps.state, steps.actions, steps.avail_actions, steps.reward
    inputs, states, actions, legal, rewards = map(padded, by_row)
    counts, goes_on = padded(steps.is_transition), padded(~steps.terminated)

    def utilities(agent):
        hidden, by_step = agent.init_hidden().expand(*inputs.shape[1:3], -1), []
        for now in inputs:
            own, hidden = agent(now, hidden)
            by_step.append(own)
        return torch.stack(by_step)

    def update():
        for _ in range(rounds):
            own = utilities(live.agent)
            values = live.mixer(own.gather(-1, actions[..., None])[..., 0], states)[..., 0]
            with torch.no_grad():
                best = own.masked_fill(~legal, -1e9).argmax(dim=-1, keepdim=True)
                ahead = target.mixer(utilities(target.agent).gather(-1, best)[..., 0], states)[..., 0].roll(-1, 0)
            errors = values - rewards - training.args.gamma * goes_on * ahead
            optimiser.zero_grad()
            loss = (errors.square() * counts).sum() / counts.sum()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(live.parameters(), training.args.grad_norm_clip)
            optimiser.step()
        loss.item()

    return update


def first_statistics(training):
    """The loss and the gradient's norm in one update from a fixed seed."""
    torch.manual_seed(0)
    updating(training, rounds=1)()
    return [training.logger.latest(key) for key in ("loss", "grad_norm")]


def compare(alg, rounds, **settings):
    """One row of the table. Both devices start from the same weights and the same episodes."""
    on_cpu, on_gpu = (battle_training(alg, threads=None, use_cuda=wanted, **settings) for wanted in (False, True))
    on_gpu.buffer = on_cpu.buffer
    pairs = zip(first_statistics(on_cpu), first_statistics(on_gpu), strict=True)
    differences = [f"{abs(theirs / ours - 1):.0e}" for ours, theirs in pairs]
    works = [updating(on_cpu), updating(on_gpu), *([padded_loop(on_gpu)] if alg == "qmix" else [])]
    cpu, gpu, *baseline = (1000 * seconds / 3 for seconds in median_seconds(*works, rounds=rounds))
    return [alg, f"{cpu:.1f}", f"{gpu:.1f}", f"{cpu / gpu:.2f}", *differences, *(f"{ms / gpu:.2f}" for ms in baseline)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--methods", nargs="+", default=METHODS, metavar="ALG")
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    if not has_gpu():
        sys.exit(gpu_problem() or "This machine has no GPU that torch can see.")
    keep_freed_memory()
    columns = ["config", "CPU, ms", "GPU, ms", "CPU / GPU", "loss differs by", "its gradient's norm by"]
    columns.append("padded loop / GPU (target ≥ 3)")
    rows = [compare(alg, options.rounds) for alg in options.methods]
    print(tabulate([row + [""] * (len(columns) - len(row)) for row in rows], columns, disable_numparse=True))
    print("The differences are relative. A method that draws noise in its update draws other numbers on a GPU.")
