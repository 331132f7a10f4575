"""Run an exported team with each agent in its own process, under onnxruntime and with no torch.

    raven export RUN --out team
    python examples/onnx_team.py team

This process is the world. An agent gets its observation, its legal actions and its packed symbols, and no more.
"""

import argparse
import json
import multiprocessing
import sys
from pathlib import Path

import numpy as np
import onnxruntime

from raven_marl.components.streams import Stream, episode_rngs
from raven_marl.envs import make_env


def pack(symbols, bits):
    """Symbols as bytes, `bits` each. An empty inbox is no bytes at all."""
    if any(symbol < 0 for symbol in symbols):
        sys.exit("This example packs a symbol from every sender, so it cannot carry a team trained with silence_dead.")
    return sum(symbol << bits * slot for slot, symbol in enumerate(symbols)).to_bytes(-(-bits * len(symbols) // 8))


def unpack(packed, bits, n_slots):
    number = int.from_bytes(packed)
    return np.array([(number >> bits * slot) % 2**bits if packed else -1 for slot in range(n_slots)], np.int64)


def agent(path, shapes, bits, pipe):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(path, options)
    for begins, obs, legal, packed in iter(pipe.recv, None):
        if begins:
            state = np.zeros(shapes["state"], np.float32)
        received = unpack(packed, bits, *shapes["received"])
        action, symbol, state = session.run(None, {"obs": obs, "legal": legal, "received": received, "state": state})
        pipe.send((int(action), int(symbol)))
    assert "torch" not in sys.modules


def play(env, rng, pipes, manifest):
    """One episode's return and actions."""
    seen, said, total, played = env.reset([rng]), None, 0.0, []
    while True:
        for index, (pipe, entry) in enumerate(zip(pipes, manifest["agents"], strict=True)):
            heard = [said[sender] for sender in entry["senders"]] if said else []  # those of the step before
            pipe.send(
                (not said, seen.obs[0, index], seen.avail_actions[0, index], pack(heard, manifest["bits_per_symbol"]))
            )
        actions, said = zip(*(pipe.recv() for pipe in pipes), strict=True)
        step = env.step(np.array([actions]))
        seen, total = step.observation, total + float(step.reward[0])
        played.append(actions)
        if step.terminated[0] or step.truncated[0]:
            return {"return": total, "actions": played}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="what `raven export` wrote")
    parser.add_argument("--episodes", type=int, default=100, help="the first of the run's final episodes")
    parser.add_argument("--json", action="store_true", help="print every episode's return and actions")
    options = parser.parse_args()
    manifest = json.loads((options.folder / "manifest.json").read_text())

    context, pipes, processes = multiprocessing.get_context("spawn"), [], []
    for entry in manifest["agents"]:
        ours, theirs = context.Pipe()
        arguments = str(options.folder / entry["file"]), entry["shapes"], manifest["bits_per_symbol"], theirs
        processes.append(context.Process(target=agent, args=arguments, daemon=True))
        processes[-1].start()
        theirs.close()
        pipes.append(ours)
    env = make_env(manifest["env"], manifest["env_args"])
    episodes = [
        play(env, rng, pipes, manifest) for rng in episode_rngs(manifest["seed"], Stream.FINAL, range(options.episodes))
    ]
    env.close()
    for pipe, process in zip(pipes, processes, strict=True):
        pipe.send(None)
        process.join()
    mean = np.mean([episode["return"] for episode in episodes])
    print(json.dumps(episodes) if options.json else f"Mean return over {len(episodes)} episodes: {mean:.3f}")
    return max(abs(process.exitcode) for process in processes)


if __name__ == "__main__":
    sys.exit(main())
