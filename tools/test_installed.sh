#!/bin/sh
# Builds a wheel, installs it outside the checkout, and runs tests/installed.py on it.
# Usage: test_installed.sh PYTHON newest|lowest
set -eu
python=$1 versions=$2
checkout=$(cd "$(dirname "$0")/.." && pwd)
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"
unset PYTHONPATH

"$python" -m venv tools
tools/bin/pip install -q build uv
# The wheel is built from the source archive, so a file that either lacks is noticed.
tools/bin/python -m build --outdir dist "$checkout" >build.log 2>&1 || { cat build.log; exit 1; }

"$python" -m venv user
case $versions in
newest) user/bin/pip install -q dist/*.whl ;;
lowest)
    tools/bin/uv pip install -q --python user/bin/python --compile-bytecode \
        --resolution lowest-direct -r "$checkout/pyproject.toml" dist/*.whl
    ;;
*) echo "the versions are newest or lowest, not $versions" >&2 && exit 2 ;;
esac
user/bin/python -I "$checkout/tests/installed.py"
