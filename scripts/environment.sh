# Sourced by scripts/swarm and scripts/check: keeps .venv in step with the checkout.
# If other_python is set, that one gets a venv of its own.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv${other_python:+/other}
case $OSTYPE in
    msys* | cygwin*) bin=$venv/Scripts ;;
    *) bin=$venv/bin ;;
esac

find_python() {
    local name
    for name in "${other_python:-python3}" python3.14 python3.13 python3.12 python3.11 python3.10 python; do
        if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 10))' 2>/dev/null; then
            echo "$name"
            return
        fi
    done
    echo "swarmcbf needs Python 3.10 or newer on the PATH." >&2
    return 1
}

# The editable install links file by file, so a new file calls for a new install.
fingerprint() (
    cd "$root"
    {
        pwd
        cat pyproject.toml
        find agents coordinator protocol scenarios scripts/cli scripts/api \
            -type f ! -name '*.pyc' | LC_ALL=C sort
    } | cksum
)

# Usage: prepare_environment [EXTRAS [OPTION OF PIP...]]
prepare_environment() {
    local extras=${1:-} stamp python
    stamp=$venv/installed$extras
    if [ -d "$root/build" ] && [ "$(cat "$stamp" 2>/dev/null)" = "$(fingerprint)" ]; then
        return
    fi
    echo "Setting up $venv ..." >&2
    if ! "$bin/python" -m pip --version >/dev/null 2>&1; then
        python=$(find_python)
        "$python" -m venv --clear "$venv" >&2
    fi
    "$bin/python" -m pip install --quiet --disable-pip-version-check "${@:2}" \
        --config-settings editable_mode=strict --editable "$root${extras:+[$extras]}" >&2
    fingerprint | tee "$venv/installed" >"$stamp"
}
