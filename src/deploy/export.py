"""A trained team as one ONNX file per agent, and a manifest. Only the deployed weights are written."""

import importlib.util
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..components.delivery import PERFECT, LinkSettings
from ..errors import ConfigError
from ..kernels.process import restoring_process
from ..outputs import check_folder, write_outputs
from ..run.policy import load_team
from ..version import __version__
from .agents import INPUTS, separate
from .courier import NO_SYMBOL

FORMAT_VERSION = 1


@restoring_process()
def export(run: str | Path, out: str | Path | None = None, overrides: Mapping[str, Any] | None = None) -> Path:
    """Write the agents and manifest.json to `out`, by default <run>/export, and return that folder."""
    if not all(map(importlib.util.find_spec, ("onnx", "onnxscript"))):
        raise ConfigError("Exporting needs ONNX. Run `pip install onnx onnxscript onnxruntime`.")
    from .onnx_files import as_onnx

    team = load_team(Path(run), {**(overrides or {}), "use_cuda": False})
    agents, folder = separate(team), Path(out or Path(run) / "export")
    check_folder(folder, "--out")
    entries, files = [], {}
    for agent, content in zip(agents, as_onnx(agents), strict=True):
        files[name := f"agent_{agent.index}.onnx"] = content
        shapes = {key: list(tensor.shape) for key, tensor in zip(INPUTS, agent.blank_inputs(), strict=True)}
        entries.append({"file": name, "senders": agent.senders, "receivers": agent.receivers, "shapes": shapes})
    link, talks = team.mac.link, not team.mac.agent.is_silent
    manifest = {
        "format_version": FORMAT_VERSION,
        "raven_marl_version": __version__,
        "method": team.args.name,
        "seed": team.args.seed,
        "env": team.args.env,
        "env_args": team.args.env_args,
        "edges": team.mac.channel.edges if talks else [],
        "n_symbols": agents[0].n_symbols,
        "bits_per_symbol": team.mac.agent.bits_per_message,
        "no_symbol": None if agents[0].network.sends_vectors else NO_SYMBOL,
        "delay": link.message_delay,
        "agents": entries,
    }
    if link != PERFECT:
        manifest["link"] = {key: getattr(link, key) for key in LinkSettings.model_fields}
    files["manifest.json"] = json.dumps(manifest, indent=2, sort_keys=True, default=str).encode()
    write_outputs(folder, "export", files)
    return folder
