#!/usr/bin/env bash
# Install StarCraft II 4.10 (on Linux for x86-64), the maps of SMAC, NDQ and SMACv2, and the Python packages that play
# them. It can be run again at any point.
#
# bash install_sc2.sh [--accept-licence]
#
# SC2PATH        the game's folder (default: ~/StarCraftII, or on macOS /Applications/StarCraft II)
# SC2_ARCHIVE    the game's archive, as a file or an address; SC2_SHA256 is checked against it if set
# SMAC_MAPS      the archive of SMAC's maps, likewise
# MORE_MAPS      a folder that holds NDQ's maps and SMACv2's, which are otherwise fetched one by one
# SMAC_PACKAGE   what pip installs as SMAC
# SMACV2_PACKAGE what pip installs as SMACv2
# PYTHON         the interpreter to install them for (default: in a checkout its .venv, and elsewhere python3)
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
system="$(uname -s) $(uname -m)"
usual=$HOME/StarCraftII
if [[ $system == Darwin* && ! -e $usual ]]; then usual="/Applications/StarCraft II"; fi
game=${SC2PATH:-$usual}
game=${game/#\~/$HOME}
game_archive=${SC2_ARCHIVE:-https://blzdistsc2-a.akamaihd.net/Linux/SC2.4.10.zip}
maps_archive=${SMAC_MAPS:-https://github.com/oxwhirl/smac/releases/download/v0.1-beta1/SMAC_Maps.zip}
package=${SMAC_PACKAGE:-git+https://github.com/oxwhirl/smac.git@d6aab33f76abc3849c50463a8592a84f59a5ef84}
package_v2=${SMACV2_PACKAGE:-git+https://github.com/oxwhirl/smacv2.git@577ab5a2cff2391f8df582da5731ea9cd6adf3c6}
github=https://raw.githubusercontent.com
ndq=$github/TonghanWang/NDQ/575f2e243bac1a567c072dbea8e093aaa4959511/src/smac_plus/sc2_maps
lmac=$github/SaaangJun/LMAC/dd30c5cc1c91a220b66e0fa225a4e557a05fb643/sc2_maps
smacv2=$github/oxwhirl/smacv2/577ab5a2cff2391f8df582da5731ea9cd6adf3c6/smacv2/env/starcraft2/maps/SMAC_Maps
licence=https://blzdistsc2-a.akamaihd.net/AI_AND_MACHINE_LEARNING_LICENSE.html
work=$game/.installing # kept after a failure, so that a download goes on where it stopped

fail() { echo "error: $1" >&2; exit "${2:-1}"; }

accepted=
for argument in "$@"; do
    case $argument in
    --accept-licence | --accept-license) accepted=yes ;;
    -h | --help) sed -n '2,13s/^# \{0,1\}//p' "${BASH_SOURCE[0]}"; exit ;;
    *) fail "there is no option $argument. The only one is --accept-licence." 2 ;;
    esac
done

# has_checksum FILE SHA256
has_checksum() {
    local found
    found=$(sha256sum 2>/dev/null <"$1" || shasum -a 256 <"$1") # macOS has only the second
    [[ $found == "$2 "* ]]
}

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
    if { [[ -n $sum ]] && ! has_checksum "$archive" "$sum"; } || ! unzip -q "${@:4}" "$archive" -d "$work/$name"; then
        rm -f "$work/$name.zip"
        fail "$1 is damaged, or the disk is full. Mend that and run this again."
    fi
}

# add_map NAME ADDRESS SHA256: a map that comes as one file, from the folder at that address. The others work without it.
add_map() {
    local file=$1.SC2Map
    local map=$game/Maps/SMAC_Maps/$file
    if [[ -f $map ]]; then
        return
    elif [[ -n ${MORE_MAPS-} ]]; then
        cp "$MORE_MAPS/$file" "$map.part" && mv "$map.part" "$map" && return
    else
        curl --fail --silent --show-error --location --connect-timeout 10 --output "$map.part" "$2/$file" &&
            has_checksum "$map.part" "$3" && mv "$map.part" "$map" && return
    fi
    rm -f "$map.part"
    echo "warning: $file could not be had whole. Run this again, or copy $2/$file to $game/Maps/SMAC_Maps." >&2
    lacking+=" $1"
}

if compgen -G "$(printf %q "$game")/Versions/Base*/SC2*" >/dev/null; then
    echo "The game is already in $game."
elif [[ $system != "Linux x86_64" ]]; then
    fail "there is no game in $game, and Blizzard's download runs only on Linux x86_64, not on $system.
On macOS, install StarCraft II with the Battle.net app, then run this again for the maps and packages.
On any machine, --env-config=battle plays the same maps in our own simulator, with no game." 2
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
    echo "SMAC's maps are already in $game/Maps/SMAC_Maps."
else
    unpack "$maps_archive" maps ""
    [[ -f $work/maps/SMAC_Maps/3m.SC2Map ]] || fail "$maps_archive does not hold SMAC's maps. Check SMAC_MAPS."
    mkdir -p "$game/Maps/SMAC_Maps"
    cp -Rf "$work/maps/SMAC_Maps/." "$game/Maps/SMAC_Maps/"
fi
rm -rf "$work"

if [[ -z ${PYTHON-} && -f $root/src/main.py ]]; then
    bash "$root/run.sh" setup
    PYTHON=$root/.venv/bin/python
fi
PYTHON=${PYTHON:-python3}
# pysc2 imports only with an old protobuf, which would break ONNX. So the packages go beside the game, where only
# the games' worker processes look. The `smac` that pip finds by name is an unrelated optimiser.
packages=$game/smac-python$("$PYTHON" -c 'import sys; print(*sys.version_info[:2], sep=".")')
rm -rf "$packages.new"
"$PYTHON" -m pip install --no-warn-conflicts --target "$packages.new" "protobuf<3.21" "$package" "$package_v2" ||
    fail "pip could not install SMAC and SMACv2. Mend the cause above and run this again."
rm -rf "$packages" "$packages.new"/numpy "$packages.new"/numpy[.-]* # the workers have the project's own NumPy
mv "$packages.new" "$packages"

lacking=
add_map 1o_2r_vs_4r "$ndq" 101a006fed17ad9ec03809e03d7b103e3122877d1fa0bb0930e379551fa06346
add_map 1o_10b_vs_1r "$ndq" 2472398d23ea3e11d4a51a05ee3fa8762d7373959bd4bfd5cd6e9dbe44a39c94
add_map bane_vs_hM "$ndq" 7535245e01f4f4284170b8e442600d93a85693daecebccc1c97e9804e626f094
add_map 5z_vs_1ul "$ndq" 29889e39885f3b2eb950ffed098a25a379b36c02e1262d9575dcf7c0edb4b302
add_map 2o_20b_vs_2r "$lmac" 129d815d2ad61bcb9a6e73325e09b0f328605c7412d074245ccbd1f6978e7f2b
add_map 32x32_flat "$smacv2" c6dc0ce9eb59387a91828b434f2ab802890da75d49a9c7a6e677f78ff6ab4a8c

echo "StarCraft II is ready in $game${lacking:+, but for these maps:$lacking}."
[[ $game == "$usual" ]] || echo "Keep SC2PATH=$game set when you train."
