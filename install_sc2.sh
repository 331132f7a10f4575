#!/usr/bin/env bash
# Install StarCraft II 4.10 for Linux, SMAC's maps and SMAC's Python packages. It can be run again at any point.
#
# bash install_sc2.sh [--accept-licence]
#
# SC2PATH        the game's folder (default: ~/StarCraftII)
# SC2_ARCHIVE    the game's archive, as a file or an address; SC2_SHA256 is checked against it if set
# SMAC_MAPS      the maps' archive, likewise
# SMAC_PACKAGE   what pip installs as SMAC
# PYTHON         the interpreter to install it for (default: this checkout's .venv)
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
game=${SC2PATH:-$HOME/StarCraftII}
game=${game/#\~/$HOME}
game_archive=${SC2_ARCHIVE:-https://blzdistsc2-a.akamaihd.net/Linux/SC2.4.10.zip}
maps_archive=${SMAC_MAPS:-https://github.com/oxwhirl/smac/releases/download/v0.1-beta1/SMAC_Maps.zip}
package=${SMAC_PACKAGE:-git+https://github.com/oxwhirl/smac.git@d6aab33f76abc3849c50463a8592a84f59a5ef84}
licence=https://blzdistsc2-a.akamaihd.net/AI_AND_MACHINE_LEARNING_LICENSE.html
work=$game/.installing # kept after a failure, so that a download goes on where it stopped

fail() { echo "error: $1" >&2; exit "${2:-1}"; }

accepted=
for argument in "$@"; do
    case $argument in
    --accept-licence | --accept-license) accepted=yes ;;
    -h | --help) sed -n '2,10s/^# \{0,1\}//p' "${BASH_SOURCE[0]}"; exit ;;
    *) fail "there is no option $argument. The only one is --accept-licence." 2 ;;
    esac
done

# unpack SOURCE NAME SHA256 [UNZIP OPTIONS]: leaves the archive's content in $work/NAME
unpack() {
    local archive=$1 name=$2 sum=$3
    command -v unzip >/dev/null || fail "unzip is not installed. Install it and run this again."
    mkdir -p "$work"
    if [[ $archive == *://* ]]; then
        archive=$work/$name.zip
        if [[ ! -f $archive ]]; then
            curl --fail --location --continue-at - --output "$archive.part" "$1" ||
                fail "$1 could not be fetched. Run this again, or download it yourself: see --help."
            mv "$archive.part" "$archive"
        fi
    fi
    [[ -f $archive ]] || fail "there is no file $archive. Check the path." 2
    rm -rf "${work:?}/$name"
    if [[ -n $sum && $(sha256sum <"$archive") != "$sum "* ]] || ! unzip -q "${@:4}" "$archive" -d "$work/$name"; then
        rm -f "$work/$name.zip"
        fail "$1 is damaged, or the disk is full. Mend that and run this again."
    fi
}

if compgen -G "$(printf %q "$game")/Versions/Base*/SC2*" >/dev/null; then
    echo "The game is already in $game."
else
    if [[ -z $accepted ]]; then
        echo "The game comes under Blizzard's AI and Machine Learning License: $licence"
        read -rp "Do you accept it? [y/N] " answer || true
        [[ ${answer-} =~ ^[Yy]([Ee][Ss])?$ ]] || fail "the licence was not accepted. In a script, pass --accept-licence." 2
    fi
    unpack "$game_archive" game "${SC2_SHA256-}" -P iagreetotheeula
    compgen -G "$(printf %q "$work")/game/StarCraftII/Versions/Base*/SC2*" >/dev/null ||
        fail "$game_archive does not hold StarCraft II. Check SC2_ARCHIVE."
    find "$work/game/StarCraftII" -mindepth 1 -maxdepth 1 ! -name Versions -exec cp -al {} "$game/" -f \;
    mkdir -p "$game/Versions" # last, since the program is what marks the game as installed
    cp -alf "$work/game/StarCraftII/Versions/." "$game/Versions/"
fi

if [[ -f $game/Maps/SMAC_Maps/3m.SC2Map ]]; then
    echo "The maps are already in $game/Maps/SMAC_Maps."
else
    unpack "$maps_archive" maps ""
    [[ -f $work/maps/SMAC_Maps/3m.SC2Map ]] || fail "$maps_archive does not hold SMAC's maps. Check SMAC_MAPS."
    mkdir -p "$game/Maps/SMAC_Maps"
    cp -alf "$work/maps/SMAC_Maps/." "$game/Maps/SMAC_Maps/"
fi
rm -rf "$work"

if [[ -z ${PYTHON-} ]]; then
    bash "$root/run.sh" setup
    PYTHON=$root/.venv/bin/python
fi
# pysc2 imports only with an old protobuf, which would break ONNX. So SMAC goes beside the game, where only the
# games' worker processes look. The `smac` that pip finds by name is an unrelated optimiser.
packages=$game/smac-python$("$PYTHON" -c 'import sys; print(*sys.version_info[:2], sep=".")')
rm -rf "$packages.new"
"$PYTHON" -m pip install --no-warn-conflicts --target "$packages.new" "protobuf<3.21" "$package" ||
    fail "pip could not install SMAC. Mend the cause above and run this again."
rm -rf "$packages" "$packages.new"/numpy "$packages.new"/numpy[.-]* # the workers have the project's own NumPy
mv -T "$packages.new" "$packages"

echo "StarCraft II is ready in $game."
[[ $game == "$HOME/StarCraftII" ]] || echo "Keep SC2PATH=$game set when you train."
