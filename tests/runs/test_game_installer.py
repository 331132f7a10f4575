"""install_sc2.sh against small local archives, with stand-ins for pip, curl and the machine's name."""

import os
import shutil
import subprocess
import zipfile
from pathlib import Path

import pytest

from running import ROOT

MORE_MAPS = ["1o_10b_vs_1r", "1o_2r_vs_4r", "2o_20b_vs_2r", "32x32_flat", "5z_vs_1ul", "bane_vs_hM"]


def script(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


@pytest.fixture
def install(tmp_path):
    if not (shutil.which("zip") and shutil.which("unzip")):
        pytest.skip("zip and unzip are not installed.")
    for name in ("Versions/Base75689/SC2_x64", "Maps/Melee/Flat.SC2Map"):
        (path := tmp_path / "StarCraftII" / name).parent.mkdir(parents=True)
        path.write_text("data")
    subprocess.run(["zip", "-qrm", "-P", "iagreetotheeula", "game.zip", "StarCraftII"], cwd=tmp_path, check=True)
    with zipfile.ZipFile(tmp_path / "maps.zip", "w") as archive:
        archive.writestr("SMAC_Maps/3m.SC2Map", "map")
    (tmp_path / "more").mkdir()
    for name in MORE_MAPS:
        (tmp_path / f"more/{name}.SC2Map").write_text("map")
    script(tmp_path / "python", f'[ "$1" = -c ] && echo 3.11 && exit\necho "$@" >> "{tmp_path}/pip.log"; mkdir -p "$6"')
    usual = {
        "SC2PATH": "my games/sc2",
        "SC2_ARCHIVE": "game.zip",
        "SMAC_MAPS": "maps.zip",
        "MORE_MAPS": "more",
        "PYTHON": "python",
        "HOME": "home",
    }

    def run(*arguments, answer="", system=("Linux", "x86_64"), installer=ROOT / "install_sc2.sh", **changes):
        script(tmp_path / "bin/uname", f'[ "$1" = -s ] && echo {system[0]} || echo {system[1]}')
        variables = os.environ | {key: str(tmp_path / value) for key, value in usual.items()} | changes
        variables["PATH"] = f"{tmp_path / 'bin'}:{variables['PATH']}"
        command = ["bash", installer, *arguments]
        return subprocess.run(command, input=answer, env=variables, cwd=tmp_path, capture_output=True, text=True)

    return run


def test_the_installer_asks_for_the_licence_and_can_be_rerun(install, tmp_path):
    game = tmp_path / "my games/sc2"
    for answer in ("", "no\n"):
        refused = install(answer=answer)
        assert refused.returncode == 2 and "--accept-licence" in refused.stderr and not game.exists()
    (game / "Versions/Base69232").mkdir(parents=True)  # empty, so no game
    assert install(answer="yes\n", SC2_ARCHIVE=(tmp_path / "game.zip").as_uri()).returncode == 0
    files = sorted(str(path.relative_to(game)) for path in game.rglob("*") if path.is_file())
    maps = [f"Maps/SMAC_Maps/{name}.SC2Map" for name in sorted(["3m", *MORE_MAPS])]
    assert files == ["Maps/Melee/Flat.SC2Map", *maps, "Versions/Base75689/SC2_x64"]
    asked = (tmp_path / "pip.log").read_text()
    assert f"--target {game}/smac-python3.11.new protobuf<3.21 git+https://github.com/oxwhirl/smac.git" in asked
    assert "git+https://github.com/oxwhirl/smacv2.git" in asked
    again = install()
    assert again.returncode == 0 and again.stdout.count("already") == 2 and not (tmp_path / "home").exists()


def test_with_no_checkout_it_installs_for_the_python_on_the_path(install, tmp_path):
    (tmp_path / "bin").mkdir()
    shutil.copy(ROOT / "install_sc2.sh", tmp_path / "bin")
    shutil.move(tmp_path / "python", tmp_path / "bin/python3")
    done = install("--accept-licence", installer="install_sc2.sh", PYTHON="")
    assert done.returncode == 0, done.stderr
    assert "smac.git" in (tmp_path / "pip.log").read_text()


def test_the_installer_stops_at_the_first_error(install, tmp_path):
    (tmp_path / "cut.zip").write_bytes((tmp_path / "game.zip").read_bytes()[:200])
    for changes in (
        {"SC2_ARCHIVE": str(tmp_path / "cut.zip")},
        {"SC2_SHA256": "0" * 64},
        {"SMAC_MAPS": str(tmp_path / "cut.zip")},
    ):
        failed = install("--accept-licence", **changes)
        assert failed.returncode == 1 and "is damaged" in failed.stderr and not (tmp_path / "pip.log").exists()
    assert install("--accept-licence").returncode == 0


@pytest.mark.parametrize("curl", ["exit 7", 'while [ "$1" != --output ]; do shift; done; echo "an error page" > "$2"'])
def test_a_map_that_does_not_arrive_whole_is_left_out_and_named(install, tmp_path, curl):
    maps = tmp_path / "my games/sc2/Maps/SMAC_Maps"
    script(tmp_path / "bin/curl", curl)
    done = install("--accept-licence", MORE_MAPS="")
    assert done.returncode == 0 and all(name in done.stdout and name in done.stderr for name in MORE_MAPS)
    assert [path.name for path in maps.iterdir()] == ["3m.SC2Map"]
    assert "but for" not in install().stdout and len(list(maps.iterdir())) == 1 + len(MORE_MAPS)


@pytest.mark.parametrize("system", [("Darwin", "arm64"), ("Darwin", "x86_64"), ("Linux", "aarch64")])
def test_a_machine_that_cannot_run_the_download_is_refused_unless_it_has_a_game(install, tmp_path, system):
    game = tmp_path / "my games/sc2"
    refused = install("--accept-licence", system=system)
    assert refused.returncode == 2 and not game.exists()
    assert all(words in refused.stderr for words in (" ".join(system), "Battle.net", "--env-config=battle"))
    (game / "Versions/Base81009/SC2.app").mkdir(parents=True)
    assert install(system=system).returncode == 0
    assert (game / "Maps/SMAC_Maps/3m.SC2Map").exists() and (game / "smac-python3.11").is_dir()


def test_on_macos_the_game_is_looked_for_where_blizzard_puts_it(install):
    if Path("/Applications/StarCraft II").exists():
        pytest.skip("This machine has the game, which the script would add to.")
    assert "no game in /Applications/StarCraft II" in install(system=("Darwin", "arm64"), SC2PATH="").stderr
