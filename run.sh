#!/usr/bin/env bash
# bash run.sh                                                  set up, then the quick start
# bash run.sh setup                                            only set up .venv
# bash run.sh test [PYTEST ARGUMENTS]                          lint, types and tests
# bash run.sh ALG ENV MAPS [ARGS] [JOBS] [GPUS] [REPEATS]      seed batches, as in PyMARL2
#
# ALG, MAPS, ARGS (key=value) and GPUS are comma lists. By default JOBS is 1 and REPEATS 6: seeds 1 to 6.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
venv=$root/.venv
python=$venv/bin/python

usage() { sed -n '2,7s/^# \{0,1\}//p' "$root/run.sh"; }
refuse() { echo "error: $1" >&2; exit 2; }

setup() {
    local wanted system=${PYTHON:-python3}
    wanted="$root $(cat "$root/requirements.txt" "$root/pyproject.toml" | cksum)"
    if [[ -x $python && $(cat "$venv/installed" 2>/dev/null) == "$wanted" ]]; then return; fi
    "$system" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        refuse "raven-marl needs Python 3.11 or later. Name one, as in PYTHON=python3.11 bash run.sh"
    echo "Setting up $venv. The first time takes a few minutes." >&2
    "$system" -m venv "$venv"
    if ! (cd "$root" && "$python" -m pip install --disable-pip-version-check -r requirements.txt >"$venv/setup.log" 2>&1); then
        tail -n 20 "$venv/setup.log" >&2
        refuse "the installation failed. Its whole log is $venv/setup.log. Mend the cause and run this again."
    fi
    echo "$wanted" >"$venv/installed"
}

case ${1-} in
"")
    setup
    exec "$python" "$root/examples/quick_start.py"
    ;;
setup)
    setup
    ;;
test)
    setup
    cd "$root"
    "$venv/bin/ruff" check .
    "$venv/bin/ruff" format --check .
    "$venv/bin/lint-imports" --no-cache
    "$venv/bin/mypy"
    exec "$python" -m pytest -q -n auto --maxprocesses 8 "${@:2}"
    ;;
-h | --help)
    usage
    ;;
*)
    (($# >= 3 && $# <= 7)) || refuse "a seed batch takes three to seven arguments."$'\n'"$(usage)"
    repeats=${7:-6}
    [[ $repeats =~ ^[1-9][0-9]*$ ]] || refuse "REPEATS is '$repeats'. Give a whole number from 1."
    settings=()
    IFS=, read -ra pieces <<<"${4-}"
    for piece in ${pieces[@]+"${pieces[@]}"}; do
        if [[ $piece == *=* || $piece == --* || ${#settings[@]} == 0 ]]; then
            settings+=("$piece")
        else # the comma was inside a value, as in edges=[[0,1],[1,0]]
            settings[${#settings[@]} - 1]+=",$piece"
        fi
    done
    setup
    exec "$python" "$root/src/main.py" sweep --config="$1" --env-config="$2" --maps="$3" --jobs="${5:-1}" \
        ${6:+--gpus="$6"} --seeds="1-$repeats" with ${settings[@]+"${settings[@]}"}
    ;;
esac
