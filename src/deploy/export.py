"""A trained team as one ONNX file per agent, and a manifest. Only the deployed weights are written."""

import importlib.util
import io
import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch

from ..errors import ConfigError
from ..outputs import check_folder, json_of, write_outputs
from ..run.policy import load_team
from ..version import __version__
from .agents import NO_SYMBOL, DeployedAgent, separate

FORMAT_VERSION = 1
OPSET = 17
INPUTS, OUTPUTS = ("obs", "legal", "received", "state"), ("action", "symbol", "next_state")


def export(run: str | Path, out: str | Path | None = None, overrides: Mapping[str, Any] | None = None) -> Path:
    """Write the agents and manifest.json to `out`, by default <run>/export, and return that folder."""
    if importlib.util.find_spec("onnx") is None:
        raise ConfigError("Exporting needs ONNX. Run `pip install onnx onnxruntime`.")
    team = load_team(Path(run), {**(overrides or {}), "use_cuda": False})
    agents, folder = separate(team), Path(out or Path(run) / "export")
    check_folder(folder, "--out")
    entries, files = [], {}
    for agent in agents:
        files[name := f"agent_{agent.index}.onnx"] = as_onnx(agent)
        shapes = {
            "obs": [agent.obs_shape],
            "legal": [agent.n_actions],
            "received": [agent.n_slots],
            "state": [len(agent.state)],
        }
        entries.append({"file": name, "senders": agent.senders, "receivers": agent.receivers, "shapes": shapes})
    manifest = {
        "format_version": FORMAT_VERSION,
        "raven_marl_version": __version__,
        "method": team.args.name,
        "seed": team.args.seed,
        "env": team.args.env,
        "env_args": team.args.env_args,
        "edges": team.mac.channel.edges if team.mac.agent.n_symbols else [],
        "n_symbols": team.mac.agent.n_symbols,
        "bits_per_symbol": team.mac.agent.message_bits,
        "no_symbol": NO_SYMBOL,
        "delay": 1,
        "agents": entries,
    }
    files["manifest.json"] = json.dumps(manifest, indent=2, sort_keys=True, default=str).encode()
    write_outputs(folder, "export", files, _earlier_export)
    return folder


def _earlier_export(folder: Path) -> list[str]:
    manifest = json_of(folder / "manifest.json")
    count = len(manifest.get("agents", ()))
    return (
        ["manifest.json", *(f"agent_{index}.onnx" for index in range(count))]
        if "raven_marl_version" in manifest
        else []
    )


def as_onnx(agent: DeployedAgent) -> bytes:
    """With all four inputs, also those that this agent ignores, so that every agent is called alike."""
    import onnx

    example = agent.inputs(np.zeros(agent.obs_shape), None, {})
    names: dict[str, Any] = {"input_names": INPUTS, "output_names": OUTPUTS}
    with warnings.catch_warnings(), torch.no_grad():
        warnings.simplefilter("ignore")  # the tracer's, about shapes, which are fixed here
        torch.onnx.export(agent.network, example, content := io.BytesIO(), dynamo=False, opset_version=OPSET, **names)  # type: ignore[arg-type]
    model = onnx.load_from_string(content.getvalue())
    del model.graph.input[:]
    for name, tensor in zip(INPUTS, example, strict=True):
        kind = onnx.helper.np_dtype_to_tensor_dtype(tensor.numpy().dtype)
        model.graph.input.append(onnx.helper.make_tensor_value_info(name, kind, tensor.shape))
    onnx.checker.check_model(model)
    return model.SerializeToString()
