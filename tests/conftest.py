import importlib.util
import os
import sys
from pathlib import Path

# One thread a process, before any numerical library loads: the tests run side by side.
for variable in ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

STAND_INS = Path(__file__).with_name("stand_ins")


@pytest.fixture(scope="session", autouse=True)
def own_state_folder(tmp_path_factory):
    """Training notes the code that it has run in the user's home, which tests leave alone."""
    os.environ["XDG_STATE_HOME"] = str(tmp_path_factory.mktemp("state"))


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def raven(capsys, here):
    """Run a command line in this process. Returns what it printed, after checking its exit status."""
    from raven_marl.cli import main

    def run(*words, status=0):
        capsys.readouterr()
        ended = main([str(word) for word in words])
        out, err = capsys.readouterr()
        assert ended == status, out + err
        return out if status == 0 else out + err

    return run


@pytest.fixture
def game(tmp_path, monkeypatch):
    """The stand-ins for SMAC and SMACv2, and a game folder. They read their faults from there."""
    folder = tmp_path / "StarCraftII"
    (folder / "Versions/Base75689").mkdir(parents=True)
    (folder / "Versions/Base75689/SC2_x64").touch()
    (folder / "Maps/SMAC_Maps").mkdir(parents=True)
    for name in ("MMM2", "32x32_flat", "1o_10b_vs_1r", "bane_vs_hM"):
        (folder / f"Maps/SMAC_Maps/{name}.SC2Map").touch()
    monkeypatch.setenv("SC2PATH", str(folder))
    monkeypatch.setenv("PYTHONPATH", str(STAND_INS))
    monkeypatch.syspath_prepend(STAND_INS)
    yield folder
    for name in [name for name in sys.modules if name.partition(".")[0] in ("smac", "smacv2")]:
        del sys.modules[name]


@pytest.fixture
def no_game(here, monkeypatch):
    """A machine with no trace of StarCraft II."""
    if importlib.util.find_spec("smac") or importlib.util.find_spec("smacv2"):
        pytest.skip("A package called smac or smacv2 is installed.")
    monkeypatch.delenv("SC2PATH", raising=False)
    monkeypatch.setenv("HOME", str(here))
