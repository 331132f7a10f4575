"""The package in a new virtual environment, away from the checkout."""

import json
import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest

from running import ROOT, words

API = "import raven_marl as r; print(r.__file__, len(r.load_policy(r.read_runs(['results'])[0].path)))"


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_package_trains_reports_and_imports(here, source):
    def run(*command, cwd=here):
        done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    project = here / "project"
    shutil.copytree(ROOT / "src", project / "src", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE", "install_sc2.sh"):
        shutil.copy(ROOT / name, project)
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", project)
    else:
        for command in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "All"],
        ):
            run("git", *command, cwd=project)
    target = next(project.glob("dist/*.whl")) if source == "wheel" else f"git+{project.as_uri()}"

    venv.create(here / "env")
    (packages,) = here.glob("env/lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))  # torch is too large to install again
    run(
        here / "env/bin/python",
        "-m",
        "pip",
        "install",
        "--no-build-isolation",
        "--no-deps",
        "--ignore-installed",
        target,
    )
    shutil.rmtree(project)

    (work := here / "work").mkdir()
    run(here / "env/bin/raven", "train", *words("raven_online"), cwd=work)
    assert "the RAVEN paper" in run(here / "env/bin/raven", "report", "results", "--published", cwd=work)
    assert "250 jobs" in run(here / "env/bin/raven", "sweep", "navigation", "--dry-run", cwd=work)
    assert run(here / "env/bin/python", "-c", API, cwd=work).split() == [str(packages / "raven_marl/__init__.py"), "2"]
    assert "--accept-licence" in run("bash", here / "env/bin/install_sc2.sh", "--help", cwd=work)
    assert (packages / "raven_marl/py.typed").exists() and (work / "report/report.html").exists()
    assert json.loads(next(work.rglob("run.json")).read_text())["status"] == "COMPLETED"
