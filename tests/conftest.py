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
    """The stand-in for the SMAC package, and a game folder. The stand-in reads its faults from there."""
    folder = tmp_path / "StarCraftII"
    (folder / "Versions/Base75689").mkdir(parents=True)
    (folder / "Versions/Base75689/SC2_x64").touch()
    (folder / "Maps/SMAC_Maps").mkdir(parents=True)
    (folder / "Maps/SMAC_Maps/MMM2.SC2Map").touch()
    monkeypatch.setenv("SC2PATH", str(folder))
    monkeypatch.setenv("PYTHONPATH", str(STAND_INS))
    monkeypatch.syspath_prepend(STAND_INS)
    yield folder
    for name in [name for name in sys.modules if name.partition(".")[0] == "smac"]:
        del sys.modules[name]
