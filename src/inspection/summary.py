"""`raven inspect` from a run's folder to its pictures, its summary.json and its text."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.drawing import styled
from ..analysis.formats import as_text
from ..analysis.tables import Table
from ..envs.base import Edge
from ..errors import ConfigError
from ..modules.agents.offline_agent import TeamLayout
from ..offline.stored import CONSTRUCTION_FILE, load_construction
from ..outputs import check_folder, json_of, text_of, write_outputs
from ..run.policy import TrainedTeam, load_team
from ..runners.evaluation import entropy
from . import meanings, pictures
from .animation import animate
from .battles import inspect_battle
from .probing import EPISODES, probe, watch

FORMAT_VERSION = 1


def inspect_run(run: Path, out: Path, edge: Edge | None = None, n_episodes: int | None = None) -> str:
    check_folder(out, "--out")
    team, texts = load_team(run, {"use_cuda": False}), []
    files: dict[str, bytes] = {}
    if edge or _edges(team):
        texts.append(_inspect_symbols(team, run, files, _checked_edge(team, edge), n_episodes))
    if team.args.env == "battle":
        texts.insert(0, inspect_battle(team, files, n_episodes or EPISODES))
    elif not texts:
        scenes, length = watch(team)
        files["episode.gif"] = animate(scenes, np.full((length, team.task.n_agents), -1), [])
        texts.append(f"{team.args.name} sends no symbols here, so there is only an episode to show.")
    write_outputs(out, "inspect", files, _earlier_inspection)
    return "\n\n".join(texts)


def _earlier_inspection(folder: Path) -> list[str]:
    if not {"format_version", "edge", "influence"} <= json_of(folder / "summary.json").keys():
        return []
    pictures = [f"{name}.png" for name in ("usage", "sayings", "reactions", "codebook")]
    films = ["episode.gif"] * text_of(folder / "episode.gif").startswith("GIF")
    return ["summary.json", *films, *(name for name in pictures if "Matplotlib" in text_of(folder / name))]


def _inspect_symbols(team: TrainedTeam, run: Path, files: dict[str, bytes], edge: Edge, n_episodes: int | None) -> str:
    sender, receiver = edge
    seen, n_symbols = probe(team, edge, n_episodes), team.mac.agent.n_symbols
    heard = np.append(np.diff(seen.episode) == 0, False)  # what is said at an episode's last step never arrives
    if not heard.any():
        raise ConfigError("Every episode ended after one step, so no symbol arrived. Inspect a run on a longer task.")
    usage = {
        agent: meanings.shares(seen.symbols[heard, agent], n_symbols) for agent in TeamLayout.read(team.args).speaking
    }
    witnesses = _witnesses(team, sender)
    names = [f"agent {one}'s " * (one != sender) + name for one in witnesses for name in seen.feature_names]
    witnessed = seen.obs[heard][:, witnesses].reshape(-1, len(names))
    sayings = meanings.sayings(witnessed, seen.symbols[heard, sender], n_symbols)
    arrivals = seen.time > 0
    contexts = meanings.contexts(seen.obs[arrivals, receiver], seen.reactions[arrivals], team.task.n_actions)

    with styled():
        figures = {
            "usage": pictures.usage(usage),
            "sayings": pictures.sayings(sayings, names, sender),
            "reactions": pictures.reactions(contexts, seen.feature_names, seen.action_names, edge),
        }
        if (run / CONSTRUCTION_FILE).exists() and receiver in (code := load_construction(run).codes[sender]).tables:
            figures["codebook"] = pictures.codebook(code.tables[receiver], code.symbols, seen.action_names, edge)
        for name, figure in figures.items():
            figure.savefig(content := io.BytesIO(), format="png")
            files[f"{name}.png"] = content.getvalue()
        if team.args.env != "battle":  # which has a film of its own
            files["episode.gif"] = animate(seen.scenes, seen.symbols[seen.episode == 0], team.mac.channel.edges)

    rows: list[list[Any]] = []
    for symbol, shifts in enumerate(np.nan_to_num(sayings.shifts)):
        telling = [place for place in np.argsort(-np.abs(shifts))[:3] if abs(shifts[place]) >= 0.5]
        traits = "; ".join(f"{names[sayings.features[place]]} {shifts[place]:+.1f}" for place in telling)
        rows.append([symbol, float(usage[sender][symbol]), traits])
    influence, bits = meanings.influence(seen.reactions[arrivals]), entropy(usage[sender])
    summary = {
        "edge": edge,
        "entropy": bits,
        "influence": influence,
        "usage": {j: own.tolist() for j, own in usage.items()},
    }
    files["summary.json"] = json.dumps({"format_version": FORMAT_VERSION, **summary}, indent=2, sort_keys=True).encode()
    note = (
        f"The entropy is {bits:.2f} bits. The symbol decides agent {receiver}'s action at {influence:.0%} of the steps."
    )
    columns = ["symbol", "share", "what the sender sees, in standard deviations"]
    return as_text(Table("symbols", f"Symbols from agent {sender} to agent {receiver}", note, columns, rows))


def _witnesses(team: TrainedTeam, sender: int) -> list[int]:
    """The agents whose observations the sender's symbols can tell of."""
    found = [sender]
    for agent in found if team.mac.agent.passes_on else ():
        found += [earlier for earlier, later in team.mac.channel.edges if later == agent and earlier not in found]
    return found


def _edges(team: TrainedTeam) -> list[Edge]:
    """Those on which symbols can change an action, the direct ones first."""
    agent, idle = team.mac.agent, team.task.idle_agents
    edges = [edge for edge in team.mac.channel.edges if agent.n_symbols and (agent.passes_on or edge[1] not in idle)]
    return sorted(edges, key=lambda edge: edge[1] in idle)


def _checked_edge(team: TrainedTeam, edge: Edge | None) -> Edge:
    if not (edges := _edges(team)):
        raise ConfigError(f"{team.args.name} sends no symbols here. Leave --edge out.")
    if edge is not None and edge not in edges:
        raise ConfigError(f"No symbol goes from {edge[0]} to {edge[1]}. Give --edge one of: {str(edges[:12])[1:-1]}.")
    return edge or edges[0]
