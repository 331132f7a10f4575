"""Programs written against version 1 keep working: its interface is still there, and its examples run."""

import json
import subprocess
import sys

import pytest

import interface
from raven_marl.config import load_config
from running import ROOT, child, final, read, tiny, words

STORED = ROOT / "tests/stored/v1"
PROMISED = json.loads((STORED / "interface.json").read_text())


@pytest.mark.parametrize("path", PROMISED["signatures"])
def test_a_public_signature_only_gains_optional_parameters(path):
    before, now = PROMISED["signatures"][path], interface.parameters(path)
    assert now[: len(before)] == before and all("=" in added for added in now[len(before) :])


def test_no_registry_name_config_key_or_sweep_is_lost():
    now = interface.describe()
    for module, names in PROMISED["registries"].items():
        assert set(names) <= set(now["registries"][module])
    for pair, keys in PROMISED["keys"].items():
        assert {*keys, *PROMISED["shared_keys"]} <= set(interface.keys(load_config(*pair.split())))
    assert set(PROMISED["sweeps"]) <= set(now["sweeps"])


def test_the_docs_list_every_public_name():
    listed = (ROOT / "docs/architecture.md").read_text().partition("## What is public")[2].partition("\n## ")[0]
    names = [path.replace(":", ".").rpartition(".")[2] for path in interface.describe()["signatures"]]
    assert [name for name in [*names, *interface.REGISTRIES] if f"`{name}`" not in listed] == []


def output_of(script, *arguments):
    command = [sys.executable, STORED / "examples" / script, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


@pytest.mark.slow
def test_version_1s_examples_run(here, raven):
    assert "no messages" in output_of(
        "quick_start.py", *(f"{key}={value}" for key, value in tiny("raven_offline").items())
    )
    raven("export", "results/sacred/n1_c2/raven_offline_plus/1", "--out", "team")
    assert len(json.loads(output_of("onnx_team.py", "team", "--episodes=2", "--json"))) == 2
    own = f"--config={STORED}/examples/max_mixer.yaml", f"--env-config={STORED}/examples/corridor.yaml"
    training = child(*own, *words("raven_no_comm")[2:])
    printed = training.communicate()[0]
    assert training.returncode == 0, printed
    (run,) = here.glob("results/sacred/corridor/*/1")
    assert read(run, "config")["mixer"] == "max" and final(run, "updates") > 0
