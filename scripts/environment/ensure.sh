# Sourced by the scripts, which set $root to the clone. Sets $venv, and defines
# `ensure_environment [EXTRA...]`, which builds it with those extras of pyproject.toml if need be.

venv=${HPCSCATTER_VENV:-$root/.venv}
case $venv in /*) ;; *) venv=$PWD/$venv ;; esac

ensure_environment() {
    local fingerprint python
    fingerprint="$root|$venv|$(cat "$root/pyproject.toml" "$root/scripts/environment/wheel.txt" | cksum)"
    _is_ready "$fingerprint" "$@" && return
    for python in "${HPCSCATTER_PYTHON:-python3}" python3 python3.{13,12,14,11} /usr/bin/python3 \
        "${PYENV_ROOT:-${HOME:-}/.pyenv}"/versions/3*/bin/python3; do
        if "$python" -c 'import tomllib' 2>/dev/null; then
            "$python" -B -P -c 'import runpy, sys
sys.path.insert(0, sys.argv.pop(1))
runpy.run_module("environment", run_name="__main__")' \
                "$root/scripts" "$venv" "$fingerprint" "$@" </dev/null >&2
            return
        fi
    done
    echo "hpcscatter: error: found no Python 3.11 or later. Install one (on Debian or Ubuntu:" \
        "sudo apt-get install python3 python3-venv), or name it in HPCSCATTER_PYTHON" >&2
    return 1
}

# The stamp's three lines are the fingerprint, the stack and the extras. Reading it here spares
# every command the start of a second Python.
_is_ready() {
    local built stack extras extra
    [[ -f $venv/ready && -x $venv/bin/hpcscatter && -x $venv/bin/python ]] || return 1
    { IFS= read -r built && read -r stack && read -r extras; } <"$venv/ready" || return 1
    [[ $built == "$1" && ${HPCSCATTER_STACK:-$stack} == "$stack" ]] || return 1
    for extra in "${@:2}"; do
        [[ " $extras " == *" $extra "* ]] || return 1
    done
}
