"""Every command and snippet in the README and the docs, in order, at a tiny budget."""

import importlib.util
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import replace

import pytest

from raven_marl.config import load_config, with_overrides
from raven_marl.config.yaml_files import shipped_names
from raven_marl.envs.smac_maps import MAPS
from raven_marl.run import launch
from running import ROOT, child, shrunk, tiny, train

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
TESTED_ELSEWHERE = ("pip install", "bash run.sh test", "bash run.sh setup", "source .venv/bin/activate")
SIMULATORS = {"--env-config=smax": "jaxmarl", "--env-config=smaclite": "smaclite"}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """The runs that the pages name."""
    root = tmp_path_factory.mktemp("results")
    for alg, env, name in (
        ("raven_online", "mpe", "spread"),
        ("raven_offline", "navigation", "n1_c2"),
        ("raven_offline", "navigation", "n2_l1"),
    ):
        train(root, alg, env, name, save_model=alg == "raven_online")
    next(root.glob("models/*")).rename(root / "models/TOKEN")
    return root


def succeed(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def run_raven(words, raven):
    if words[0] == "host":
        host = child("host", "pymarl2", words[2], "--env-config=game")
        assert "raven_marl" in host.communicate()[0] and host.returncode == 0
        return
    lacking = any(word in SIMULATORS and not importlib.util.find_spec(SIMULATORS[word]) for word in words)
    words = [re.sub("^t_max=.*", "t_max=400", word) for word in words] if words[0] == "resume" else words
    extra = {"sweep": ["--dry-run"], "report": ["--no-figures"]}.get(words[0], ["--print-config"] * lacking)
    assert raven(*words, *extra)


def run_line(line, raven):
    words = shlex.split(line.replace("~/", "").replace("python src/main.py", "raven"), comments=True)
    match words:
        case ["raven", *rest]:
            run_raven(rest, raven)
        case ["bash", "run.sh"]:
            succeed(
                sys.executable,
                ROOT / "examples/quick_start.py",
                *(f"{key}={value}" for key, value in tiny("raven_offline").items()),
            )
        case ["bash", "run.sh", alg, env, maps, settings, *rest]:
            succeed("bash", ROOT / "run.sh", alg, env, maps, f"{settings},--dry-run", *rest)
        case ["bash", "install_sc2.sh", *rest]:
            succeed("bash", ROOT / "install_sc2.sh", *rest, "--help")
        case ["python", "benchmarks/speed.py", *_]:
            succeed(sys.executable, ROOT / "benchmarks/speed.py", "--only", "codebook")
        case ["python", "benchmarks/fidelity.py" | "benchmarks/gpu.py" as script, *_]:
            succeed(sys.executable, ROOT / script, "--help")
        case ["python", "benchmarks/smac_package.py"]:
            pass  # it needs oxwhirl's packages, and has a test of its own
        case ["python", "docs/tables/write.py"]:
            pass  # it would write into the checkout, and its tables have a test below
        case ["python", script, *rest]:
            succeed(sys.executable, script, *rest)
        case _:
            assert not words or line.startswith(TESTED_ELSEWHERE), f"No test knows how to run: {line}"


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_pages_snippets_run(page, raven, here, game, results, monkeypatch):
    shutil.copytree(results, here / "results")
    shutil.copytree(ROOT / "tests/stand_ins/host", here / "pymarl2")
    shutil.copytree(results / "sacred/n2_l1", here / "pymarl2/results")
    for folder in ("records", "policies"):
        shutil.copytree(ROOT / folder, here / folder)
    (here / "examples").symlink_to(ROOT / "examples")
    for name in MAPS:
        (game / f"Maps/SMAC_Maps/{name}.SC2Map").touch()
    start, names = launch.start, {}

    def start_small(request):
        return start(replace(request, config=with_overrides(request.config, shrunk(request.config) | {"t_max": 100})))

    monkeypatch.setattr(launch, "start", start_small)
    for language, block in re.findall(r"```(\w+)\n(.*?)```", page.read_text(), re.DOTALL):
        if language == "yaml":
            (here / re.match(r"# (\S+)", block)[1]).write_text(block)
        elif language == "python":
            exec(block, names)
        elif language == "bash":
            for line in block.replace("\\\n", " ").splitlines():
                run_line(line, raven)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_pages_links_and_paths_exist(page):
    text = page.read_text()
    links = [page.parent / link for link in re.findall(r"\]\((?!http)([^)#]+)", text)]
    files = [ROOT / name for name in re.findall(r"`((?:src|tests|examples|benchmarks)/[\w/.]*)`", text)]
    assert [path for path in links + files if not path.exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_pages_links_name_real_headings(page):
    def anchors(path):
        headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    links = re.findall(r"\]\((?!http)([^)#]*)#([^)]+)", page.read_text())
    assert [
        (name, anchor) for name, anchor in links if anchor not in anchors(page.parent / name if name else page)
    ] == []


def test_the_tables_are_the_records(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs/tables")
    results = importlib.import_module("write")
    records = results.Records(ROOT / "records")
    for page in results.PAGES:
        text = page.read_text()
        assert results.rewritten(text, records) == text, "Run python docs/tables/write.py"
    text = (ROOT / "docs/results.md").read_text()
    assert results.rewritten(text.replace("| −9.52", "| −9.25"), records) == text != text.replace("| −9.52", "")


def test_the_reference_pages_are_the_sources(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs/tables")
    for path, page in importlib.import_module("write").WHOLE_PAGES.items():
        assert path.read_text(encoding="utf-8") == page(), "Run python docs/tables/write.py"


def test_every_key_of_every_method_is_in_the_reference():
    listed = set(re.findall(r"^\| `(\w+)`", (ROOT / "docs/keys.md").read_text(encoding="utf-8"), re.MULTILINE))
    keys = {key for alg in shipped_names("algs") for key in load_config(alg, "battle")}
    keys |= {key for env in shipped_names("envs") for key in load_config("qmix", env)["env_args"]}
    assert keys - listed == {"format_version"}


@pytest.mark.slow
def test_the_site_builds_strictly(tmp_path):
    succeed(sys.executable, "-m", "mkdocs", "build", "--strict", "-f", ROOT / "mkdocs.yml", "-d", tmp_path)
    assert (tmp_path / "tutorial/index.html").exists()


def test_the_equations_point_at_real_functions():
    places = re.findall(r"`([\w/]+\.py)`: `(\w+)", (ROOT / "docs/method.md").read_text())
    assert len(places) >= 13
    assert [
        place for place in places if not re.search(rf"(def|class) {place[1]}\b", (ROOT / "src" / place[0]).read_text())
    ] == []
