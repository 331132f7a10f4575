"""Run an exported team with each agent in its own process, under onnxruntime and with no torch.

    raven export RUN --out team
    python examples/onnx_team.py team

This process is the world and its channel. An agent gets its observation, its legal actions and its packed symbols,
and no more.
"""

import argparse
import json
import multiprocessing
import sys
from pathlib import Path

import numpy as np
import onnxruntime

from raven_marl.components.streams import Stream, episode_rngs
from raven_marl.deploy.courier import Courier
from raven_marl.envs import make_env


def pack(symbols, bits):
    """Integer symbols as bytes, `bits` each. Vectors travel as their float32 numbers."""
    if any(np.ndim(symbol) for symbol in symbols):
        return np.stack(symbols).tobytes()
    number = sum(int(symbol) << bits * place for place, symbol in enumerate(symbols))
    return number.to_bytes(-(-bits * len(symbols) // 8))


def unpack(slots, packed, bits, shape):
    """The input `received`, with the packed symbols in these slots and nothing in the others."""
    if len(shape) == 2:
        received = np.full(shape, np.nan, np.float32)
        received[slots] = np.frombuffer(packed, np.float32).reshape(-1, shape[1])
    else:
        received = np.full(shape, -1, np.int64)
        received[slots] = [(int.from_bytes(packed) >> bits * place) % 2**bits for place in range(len(slots))]
    return received


def agent(path, shapes, bits, pipe):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(path, options)
    for begins, obs, legal, slots, packed in iter(pipe.recv, None):
        if begins:
            state = np.zeros(shapes["state"], np.float32)
        received = unpack(slots, packed, bits, shapes["received"])
        action, symbol, state = session.run(None, {"obs": obs, "legal": legal, "received": received, "state": state})
        pipe.send((int(action), symbol))
    assert "torch" not in sys.modules


def play(env, episode, pipes, manifest):
    """The return and the actions of one of the run's final episodes."""
    seen = env.reset(episode_rngs(manifest["seed"], Stream.FINAL, [episode]))
    courier = Courier.for_export(manifest, *episode_rngs(manifest["seed"], Stream.MESSAGE_LOSS, [episode]))
    inboxes, total, played = [{} for _ in pipes], 0.0, []
    while True:
        for index, (pipe, entry, inbox) in enumerate(zip(pipes, manifest["agents"], inboxes, strict=True)):
            slots = [entry["senders"].index(sender) for sender in inbox]
            packed = pack(list(inbox.values()), manifest["bits_per_symbol"])
            pipe.send((not played, seen.obs[0, index], seen.avail_actions[0, index], slots, packed))
        actions, said = zip(*(pipe.recv() for pipe in pipes), strict=True)
        positions = env.agent_positions()[0] if env.has_positions else None
        inboxes = courier.carry(said, positions, env.comm_graph()[0] if env.has_graph else None)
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
    episodes = [play(env, episode, pipes, manifest) for episode in range(options.episodes)]
    env.close()
    for pipe, process in zip(pipes, processes, strict=True):
        pipe.send(None)
        process.join()
    mean = np.mean([episode["return"] for episode in episodes])
    print(json.dumps(episodes) if options.json else f"Mean return over {len(episodes)} episodes: {mean:.3f}")
    return max(abs(process.exitcode) for process in processes)


if __name__ == "__main__":
    sys.exit(main())
