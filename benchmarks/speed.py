"""Speed against its targets, mostly as ratios within this one run, on one thread. Keep the machine idle.

python benchmarks/speed.py [--only SECTION ...], with a checkout of each peer that is to be measured
"""

import argparse
import importlib.util
import statistics
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from finished_runs import agent_step_seconds, report_seconds
from peers import one_core, peer, seconds_of
from products import bare_products, median_seconds
from simulators import battle_speed, smaclite_speed, smax_player
from whole_runs import (
    MAIN,
    epymarl_speed,
    main_command_speed,
    our_speed,
    peak_memory,
    seconds_to_first_step,
    seconds_to_import_torch,
)
from workloads import (
    MMM2,
    SPREAD,
    Noise,
    battle_training,
    ready_teaching,
    ready_training,
    update_of,
    updates_as_in_a_run,
)

from raven_marl.components.memory import keep_freed_memory
from raven_marl.components.streams import Stream
from raven_marl.cores import allowed_cores
from raven_marl.envs.battle import Battle
from raven_marl.offline.codebook import exact_codebook
from raven_marl.run.session import Session

METHODS = ("raven_online", "qmix", "qplex", "ow_qmix", "cw_qmix", "qmix_att", "qmix_large", "soft_qmix", "rode", "roco")
METHODS += ("teamcomm", "tgcnet", "cacom", "expocomm_one_peer")
AS_JAXMARL = {"runner": "parallel", "batch_size_run": 8, "updates_per_episode": 0.125, "buffer_size": 5000}
AS_JAXMARL |= {"target_update_interval": 1600, "obs_last_action": False}


def row(what, ratio, detail, at_most=None, at_least=None):
    verdict = ""
    if at_most or at_least:
        met = ratio <= at_most if at_most else ratio >= at_least
        verdict = f"{'≤' if at_most else '≥'} {at_most or at_least:g}, {'met' if met else 'MISSED'}"
    print(f"{what:<66}{ratio:>8.3g}   {verdict:<16}{detail}", flush=True)


def in_ms(*seconds):
    return " against ".join(f"{1000 * value:,.{2 if value < 0.01 else 1}f} ms" for value in seconds)


def epymarl(options):
    if not options.epymarl:
        print("The rows against EPyMARL need --epymarl and --epymarl-python.")
        return
    runs = {
        "epymarl": lambda: epymarl_speed(options.epymarl, options.epymarl_python, 4000),
        "raven_no_comm": lambda: our_speed("raven_no_comm", 16000),
        "raven_online": lambda: our_speed("raven_online", 10000),
    }
    rounds = [{name: run() for name, run in runs.items()} for _ in range(options.rounds)]
    speed = {name: statistics.median(one[name] for one in rounds) for name in runs}
    for name, target in (("raven_no_comm", 4.5), ("raven_online", 2.5)):
        detail = f"{speed[name]:,.0f} against {speed['epymarl']:,.0f} steps/s"
        row(f"{name} on Spread / EPyMARL's QMIX", speed[name] / speed["epymarl"], detail, at_least=target)


def medians(*measures, rounds):
    """Of figures that take turns, after one round to warm up."""
    return [
        statistics.median(own[1:])
        for own in zip(*([one() for one in measures] for _ in range(rounds + 1)), strict=True)
    ]


def steps_per_second(training, n_rounds):
    before, seconds = training.t_env, sum(seconds_of(training.collect_and_update) for _ in range(n_rounds))
    return (training.t_env - before) / seconds


def battles(options):
    peers = [("jaxmarl", "SMAX", name, smax_player, 1) for name in ("3m", "8m", "3s5z")]
    peers.append(("smaclite", "SMAClite", "MMM2", lambda name: partial(smaclite_speed, name), 500))
    for package, title, name, player, target in peers:
        if not importlib.util.find_spec(package):
            print(f"The row against {title} on {name} needs the package {package}.")
            continue
        with one_core():
            ours, theirs = medians(partial(battle_speed, name), player(name), rounds=5)
        row(f"battle / {title}, {name}", ours / theirs, f"{ours:,.0f} against {theirs:,.0f} steps/s", at_least=target)
    for name in ("3m", "8m"):
        small, large = medians(partial(battle_speed, name), partial(battle_speed, "27m_vs_30m"), rounds=5)
        few, many = (task.n_agents * task.obs_shape for task in (Battle(name).task, Battle("27m_vs_30m").task))
        row(f"a step of 27m_vs_30m / of {name}, against their observations", small / large, "", round(many / few, 1))
    for name in ("MMM2", "1o_2r_vs_4r", "1o_10b_vs_1r", "terran_5_vs_5", "zerg_10_vs_11"):
        training = ready_training(env_config="battle", **{"env_args.map_name": name})
        played, whole = median_seconds(training.runner.run, training.collect_and_update, rounds=15)
        row(f"playing / the same with its update, raven_online on {name}", played / whole, in_ms(played, whole), 0.1)


def jaxmarl(options):
    if not options.jaxmarl:
        print("The rows against JaxMARL need --jaxmarl and --jaxmarl-python.")
        return
    n_rounds = 200  # from one target copy to the next
    for env, name, target in (("mpe", "spread", 1.1), ("battle", "3s5z", 1.5)):
        training = ready_training(None, env, "raven_no_comm", **AS_JAXMARL, **{"env_args.map_name": name})
        while len(training.buffer) < AS_JAXMARL["buffer_size"]:  # or kept target values would flatter us
            training.buffer.insert_episode_batch(training.runner.run())

        speed = partial(steps_per_second, training, n_rounds)
        with one_core(), peer(options.jaxmarl_python, "jaxmarl", options.jaxmarl, name, n_rounds) as their_speed:
            ours, theirs = medians(speed, their_speed, rounds=options.rounds)
        detail = f"{ours:,.0f} against {theirs:,.0f} steps/s"
        row(f"raven_no_comm / JaxMARL's QMIX, {name}", ours / theirs, detail, at_least=target)


def pymarl2(options):
    if not options.pymarl2:
        print("The row against PyMARL2's learner needs --pymarl2.")
        return
    update, rounds = updates_as_in_a_run("qmix", options.battle_data), 25  # from one target copy to the next
    with peer(sys.executable, "pymarl2", options.pymarl2, options.battle_data) as their_update:
        ours, theirs = np.mean([(seconds_of(update), their_update()) for _ in range(rounds + 1)][1:], axis=0)
    row("a qmix update on MMM2, PyMARL2's / ours", theirs / ours, in_ms(theirs, ours), at_least=4)


def methods(options):
    for alg in options.methods:
        training = battle_training(alg, options.battle_data)
        training.runner.t_env = 10**6  # past every warm-up
        update = update_of(training)
        update()
        whole, bare = median_seconds(update, bare_products(update)[1], rounds=5)
        target = 1.3 if alg == "raven_online" else 2
        row(f"update / its products in our kernel, {alg} on MMM2", whole / bare, in_ms(whole, bare), target)


def relay(options):
    for env, name, rounds in (("mpe", "spread", 41), ("battle", "MMM2", 9)):
        task = {"env_args.map_name": name}
        trainings = [ready_training(None, env, alg, **task) for alg in ("raven_relay", "raven_online_plus")]
        speeds = medians(
            *(partial(steps_per_second, training, rounds) for training in trainings), rounds=options.rounds
        )
        row(f"raven_relay / raven_online_plus, steps/s on {name}", speeds[0] / speeds[1], "", at_least=0.7)
    rings = [ready_training(None, "navigation", "raven_relay", **{"env_args.map_name": f"n1_c{n}"}) for n in (100, 10)]
    large, small = median_seconds(*(ring.collect_and_update for ring in rings), rounds=5)
    row("raven_relay, time per agent on a ring of 100 / of 10", large / small / 10, in_ms(large, small), 1.2)


def cores(options):
    """The main command with its defaults, on all the cores that this process may use."""
    alone = partial(main_command_speed, MAIN, 4100)
    rivals = {"threads=1": partial(alone, "threads=1")}
    if options.before:
        rivals["--before"] = partial(main_command_speed, options.before.absolute() / "src/main.py", 4100)
    rounds = [[one() for one in (alone, *rivals.values())] for _ in range(options.rounds)]
    ours, *others = (statistics.median(own) for own in zip(*rounds, strict=True))
    for name, theirs in zip(rivals, others, strict=True):
        detail, target = f"{ours:,.0f} against {theirs:,.0f} steps/s", 1.5 if name == "--before" else None
        row(f"the main command on {allowed_cores()} cores / {name}", ours / theirs, detail, at_least=target)

    def crowded(*settings):
        with ThreadPoolExecutor(allowed_cores()) as pool:
            return statistics.mean(pool.map(lambda _: alone(*settings), range(allowed_cores())))

    free, held = np.median([(crowded(), crowded("threads=1")) for _ in range(options.rounds)], axis=0)
    detail = f"{free:,.0f} against {held:,.0f} steps/s"
    row("one such run for each core, at once / the same with threads=1", free / held, detail, at_least=0.9)


def start(options):
    for env, name in (("mpe", "spread"), ("battle", "MMM2")):
        command = "--config=raven_online", f"--env-config={env}", "with", f"env_args.map_name={name}"
        ours, bare = medians(partial(seconds_to_first_step, *command), seconds_to_import_torch, rounds=5)
        row(f"a warm start to the first step / import torch, {name}", ours / bare, in_ms(ours, bare), 1.5)


def updates(options):
    for name, shapes, length, rounds in (("Spread", SPREAD, 25, 61), ("MMM2", MMM2, 60, 9)):
        tuned, plain = (update_of(ready_training(Noise(shapes, length), use_kernels=on)) for on in (True, False))
        update, blas, ours = median_seconds(tuned, *bare_products(tuned), rounds=rounds)
        row(f"update / its matrix products in torch.mm, {name}'s shapes", update / blas, in_ms(update, blas), 1.6)
        row(f"update / the same in our own kernel, {name}'s shapes", update / ours, in_ms(update, ours))
        slow, update = median_seconds(plain, tuned, rounds=rounds // 3)
        row(f"plain PyTorch update / tuned update, {name}'s shapes", slow / update, in_ms(slow, update))


def evaluation(options):
    tasks = [("mpe", "spread"), ("mpe", "tag"), ("navigation", "n1_c2"), ("predator_prey", "pp1")]
    for env, name in tasks:
        training = ready_training(env_config=env, **{"env_args.map_name": name})
        play = lambda training=training: training.evaluate(Stream.FINAL, 1000)  # noqa: E731
        played, update = median_seconds(play, update_of(training), rounds=5)
        row(f"1,000 evaluation episodes / one update, {name}", played / update, in_ms(played, update), 30)


def scaling(options):
    lengths = [ready_training(Noise(SPREAD | {"episode_limit": length}, length)) for length in (250, 25)]
    rings = [ready_training(env_config="navigation", **{"env_args.map_name": name}) for name in ("n1_c40", "n1_c4")]
    for what, trainings in (("250-step / 25-step episodes", lengths), ("40-agent / 4-agent ring", rings)):
        large, small = median_seconds(*map(update_of, trainings), rounds=9)
        row(f"update, {what}", large / small, in_ms(large, small), 12)


def replay(options):
    buffer = ready_training(Noise(MMM2, 60)).buffer
    ours = buffer.nbytes / len(buffer)
    agents, actions = MMM2["n_agents"], MMM2["n_actions"]
    # PyMARL2's fields: state, obs, reward; per action avail_actions, actions_onehot and probs; then actions,
    # filled and terminated.
    step = 4 * (MMM2["state_shape"] + agents * MMM2["obs_shape"] + 1) + 3 * 4 * agents * actions + 8 * agents + 8 + 1
    theirs = (MMM2["episode_limit"] + 1) * step
    detail = f"{ours / 1e6:.2f} against {theirs / 1e6:.2f} MB an episode"
    row("replay memory / PyMARL2's, MMM2's shapes, 60 steps", ours / theirs, detail, 0.4)


def checkpoint(options):
    training = ready_training(buffer_size=5000, runner="parallel", batch_size_run=250, updates_per_episode=0.004)
    while len(training.buffer) < 5000:
        training.collect_and_update()
    config = {key: value for key, value in vars(training.args).items() if key != "edges"}
    with tempfile.TemporaryDirectory(dir=".") as folder:
        session = Session(config, Path(folder), training.logger, training)
        session.record.run_entry = {}
        session.record.dir = folder
        written, update = median_seconds(session.checkpoint, update_of(training), rounds=5)
    between = update * training.args.checkpoint_interval / 25
    row("checkpoint with a full replay / updates between two, Spread", written / between, in_ms(written, between), 0.02)


def teacher(options):
    for alg, name in (("raven_offline", "n1_c2"), ("raven_offline_plus", "n1_c6")):
        teaching = ready_teaching(alg, name)
        size = teaching.teacher.batch_size(teaching.settings.batch_size)
        learn = lambda teaching=teaching, size=size: teaching.learner.update(teaching.replay.sample(size))  # noqa: E731
        update, blas, ours = median_seconds(learn, *bare_products(learn), rounds=501)
        row(f"teacher update / its products in torch.mm, {alg}", update / blas, in_ms(update, blas), 1.7)
        row(f"teacher update / the same in our own kernel, {alg}", update / ours, in_ms(update, ours))


def codebook(options):
    for n_types, limit in ((12, 0.05), (18, 10)):
        mass, means = np.random.default_rng(0).random((2, n_types, 12, 5))
        (seconds,) = median_seconds(partial(exact_codebook, mass, means, 4), rounds=3)
        row(f"exact codebook of {n_types} types, in seconds", seconds, "", limit)


def deployed(options):
    for alg in ("raven_online", "raven_offline"):
        for runtime, seconds in agent_step_seconds(alg).items():
            row(f"one deployed agent's step in µs, {alg}, {runtime}", 1e6 * seconds, "")


def report(options):
    row("raven report on 1,000 runs, in seconds", report_seconds(1000), "")


def memory(options):
    few_updates = ("runner=parallel", "batch_size_run=8", "updates_per_episode=0.03125")  # minutes, not an hour
    for env, name, steps in (("mpe", "spread", (2_000_000, 200_000)), ("battle", "MMM2", (1_200_000, 400_000))):
        late, early = (peak_memory(env, name, t_max, *few_updates) for t_max in steps)
        detail = f"{late / 1e6:,.0f} against {early / 1e6:,.0f} MB"
        row(f"peak memory by step {steps[0]:,} / by step {steps[1]:,}, {name}", late / early, detail, 1.05)


ALL = (jaxmarl, epymarl, pymarl2, methods, cores, start, battles, updates, evaluation, scaling, replay, checkpoint)
ALL += (relay, teacher, codebook, deployed, report, memory)
SECTIONS = {section.__name__: section for section in ALL}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    homes = {"jaxmarl": "FLAIROx/JaxMARL", "epymarl": "uoe-agents/epymarl", "pymarl2": "hijkzzz/pymarl2"}
    for name, home in (homes | {"before": "an earlier commit of this project"}).items():
        parser.add_argument(f"--{name}", type=Path, metavar="CHECKOUT", help=f"a checkout of {home}")
    for name in ("jaxmarl", "epymarl"):
        parser.add_argument(
            f"--{name}-python", type=lambda path: Path(path).absolute(), default=sys.executable, metavar="PYTHON"
        )
    parser.add_argument("--battle-data", default="", metavar="FOLDER", help="of docs/battles.md, for real battles")
    parser.add_argument("--rounds", type=int, default=3, help="of the measurements against peers")
    parser.add_argument("--methods", nargs="+", default=METHODS, metavar="ALG", help="for the section `methods`")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    arguments = parser.parse_args()
    for name in (*homes, "before"):
        sign = "baselines/QLearning/qmix_rnn.py" if name == "jaxmarl" else "src/main.py"
        if (checkout := getattr(arguments, name)) and not (checkout / sign).is_file():
            parser.error(f"{checkout} has no {sign}. Give --{name} the top folder of its checkout.")
    keep_freed_memory()  # as the `raven` command does
    for name in arguments.only:
        SECTIONS[name](arguments)
