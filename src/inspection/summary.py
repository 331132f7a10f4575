"""`raven inspect` from a run's folder to its pictures, its summary.json and its text."""

import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy import ndarray

from ..analysis.drawing import styled
from ..analysis.formats import as_text
from ..analysis.tables import Table
from ..envs.base import Edge
from ..envs.battle import Battle
from ..envs.battle.ground import heights_of
from ..errors import ConfigError
from ..modules.agents.offline_agent import TeamLayout
from ..offline.stored import CONSTRUCTION_FILE, load_construction
from ..outputs import check_folder, write_outputs
from ..run.policy import TrainedTeam, load_team
from ..runners.traffic import entropy
from ..stored.extending import result_folder
from ..stored.folder import changed_simulators
from . import battle_symbols, meanings, pictures
from .animation import animate
from .battles import inspect_battle
from .probing import EPISODES, Probe, probe, watch

FORMAT_VERSION = 1
Sayings = tuple[Figure, list[str], list[list[str]]]  # a picture, and a table's columns and its cells by symbol


def inspect_run(
    run: Path,
    out: Path,
    edge: Edge | None = None,
    n_episodes: int | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> str:
    check_folder(out, "--out")
    run = result_folder(run)
    team, texts = load_team(run, {**(overrides or {}), "use_cuda": False}), []
    files: dict[str, bytes] = {}
    if edge or _edges(team):
        chosen = _checked_edge(team, edge)
        seen = probe(team, chosen, n_episodes)
        if team.args.env == "battle" and edge is None:
            telling = [battle_symbols.telling(seen, agent) for agent in range(team.task.n_agents)]
            most_telling = max(_edges(team), key=lambda edge: telling[edge[0]])
            if most_telling != chosen:
                chosen, seen = most_telling, probe(team, most_telling, n_episodes)
        texts.append(_inspect_symbols(team, run, files, chosen, seen))
    if team.args.env == "battle":
        texts.insert(0, inspect_battle(team, files, n_episodes or EPISODES))
        texts += changed_simulators(run, Battle.versions)
    elif not texts:
        scenes, length = watch(team)
        files["episode.gif"] = animate(scenes, np.full((length, team.task.n_agents), -1), [])
        texts.append(f"{team.args.name} sends no symbols here, so there is only an episode to show.")
    write_outputs(out, "inspect", files)
    return "\n\n".join(texts)


def _inspect_symbols(team: TrainedTeam, run: Path, files: dict[str, bytes], edge: Edge, seen: Probe) -> str:
    (sender, receiver), n_symbols = edge, team.mac.agent.n_symbols
    heard = np.append(np.diff(seen.episode) == 0, False)  # what is said at an episode's last step never arrives
    if not heard.any():
        raise ConfigError("Every episode ended after one step, so no symbol arrived. Inspect a run on a longer task.")
    usage = {
        agent: meanings.shares(seen.symbols[heard, agent], n_symbols) for agent in TeamLayout.read(team.args).speaking
    }
    arrivals = seen.time > 0
    contexts = meanings.contexts(seen.obs[arrivals, receiver], seen.reactions[arrivals], team.task.n_actions)

    with styled():
        describe = _where_all_were if team.args.env == "battle" else _what_was_seen
        sayings, columns, cells = describe(team, seen, heard, sender)
        figures = {
            "usage": pictures.usage(usage),
            "sayings": sayings,
            "reactions": pictures.reactions(contexts, seen.feature_names, seen.action_names, edge),
        }
        if (run / CONSTRUCTION_FILE).exists() and receiver in (code := load_construction(run).codes[sender]).tables:
            figures["codebook"] = pictures.codebook(code.tables[receiver], code.symbols, seen.action_names, edge)
        for name, figure in figures.items():
            figure.savefig(content := io.BytesIO(), format="png")
            files[f"{name}.png"] = content.getvalue()
        if team.args.env != "battle":  # which has a film of its own
            files["episode.gif"] = animate(seen.scenes, seen.symbols[seen.episode == 0], team.mac.channel.edges)

    rows = [[symbol, float(usage[sender][symbol]), *own] for symbol, own in enumerate(cells)]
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
    title = f"Symbols from agent {sender} to agent {receiver}"
    return as_text(Table("symbols", title, note, ["symbol", "share", *columns], rows))


def _what_was_seen(team: TrainedTeam, seen: Probe, heard: ndarray, sender: int) -> Sayings:
    witnesses = _witnesses(team, sender)
    names = [f"agent {one}'s " * (one != sender) + name for one in witnesses for name in seen.feature_names]
    witnessed = seen.obs[heard][:, witnesses].reshape(-1, len(names))
    found = meanings.sayings(witnessed, seen.symbols[heard, sender], team.mac.agent.n_symbols)
    cells = []
    for shifts in np.nan_to_num(found.shifts):
        telling = [place for place in np.argsort(-np.abs(shifts))[:3] if abs(shifts[place]) >= 0.5]
        cells.append(["; ".join(f"{names[found.features[place]]} {shifts[place]:+.1f}" for place in telling)])
    return pictures.sayings(found, names, sender), ["what the sender sees, in standard deviations"], cells


def _where_all_were(team: TrainedTeam, seen: Probe, heard: ndarray, sender: int) -> Sayings:
    receivers = [receiver for speaker, receiver in team.mac.channel.edges if speaker == sender]
    found = [battle_symbols.occasions(seen, heard, sender, receivers, k) for k in range(team.mac.agent.n_symbols)]
    heights = heights_of(Battle(**team.args.env_args).map.ground)
    cells = [[one.enemies_place(), one.commonest_deeds()] for one in found]
    return battle_symbols.draw(found, heights, sender), ["the enemies are near", "what the receivers do next"], cells


def _witnesses(team: TrainedTeam, sender: int) -> list[int]:
    """The agents whose observations the sender's symbols can tell of."""
    found = [sender]
    if not team.mac.agent.passes_on:
        return found
    for agent in found:
        found += [earlier for earlier, later in team.mac.channel.edges if later == agent and earlier not in found]
    return found


def _edges(team: TrainedTeam) -> list[Edge]:
    """Those on which symbols can change an action, the direct ones first."""
    agent, idle = team.mac.agent, team.task.idle_agents
    if not agent.sends_symbols:
        return []
    edges = [edge for edge in team.mac.channel.edges if agent.passes_on or edge[1] not in idle]
    return sorted(edges, key=lambda edge: edge[1] in idle)


def _checked_edge(team: TrainedTeam, edge: Edge | None) -> Edge:
    if not (edges := _edges(team)):
        raise ConfigError(f"{team.args.name} sends no symbols here. Leave --edge out.")
    if edge is not None and edge not in edges:
        raise ConfigError(f"No symbol goes from {edge[0]} to {edge[1]}. Give --edge one of: {str(edges[:12])[1:-1]}.")
    return edge or edges[0]
