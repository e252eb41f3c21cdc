#!/usr/bin/env bash
# Makes .venv, which runs this checkout on top of a Python that has Firedrake: the active one
# ($PYTHON, or else python3) if it has it, and otherwise one built once into the user's cache.
set -euo pipefail
cd "$(dirname "$0")/.."
python=${PYTHON:-python3}

# A .venv that was copied from another checkout, or made from other files, is made anew.
stamp=$({ pwd -P; cat setup.cfg tools/setup.sh tools/build-firedrake.sh tools/versions.txt; } | cksum)
has_firedrake() {
  "$1" -c 'from importlib.metadata import version as v; assert v("firedrake").startswith("2026.10.")' 2>/dev/null
}
ready() { [ "$(cat .venv/ready 2>/dev/null)" = "$stamp" ] && has_firedrake .venv/bin/python; }
ready && exit 0
if command -v flock >/dev/null; then  # two makes in one checkout
  exec 8<Makefile
  flock 8
  ready && exit 0
fi
if [ -e .venv ] && [ ! -e .venv/ready ]; then
  echo "This .venv was not made by 'make setup'. Move it away; to build on its Firedrake, set PYTHON to its python." >&2
  exit 2
fi
rm -rf .venv  # before python3 is looked up, in case .venv is active
hash -r

if ! "$python" -c 'import sys; assert sys.version_info >= (3, 11)' 2>/dev/null; then
  echo "chemorepel needs Python 3.11 or later. Install it (Debian: apt-get install python3), or set PYTHON." >&2
  exit 2
fi
constraints=()
if has_firedrake "$python" && OMP_NUM_THREADS=1 "$python" -c 'import firedrake'; then
  echo "Using the Firedrake of $(command -v "$python")."
else
  python=$(PYTHON=$python bash tools/build-firedrake.sh)
  constraints=(--constraint tools/versions.txt)
fi

echo "Installing this checkout, pandas, matplotlib and the test tools into .venv (about a minute)."
mkdir .venv
: >.venv/ready  # ours, but not finished
"$python" -m venv --without-pip .venv
# Firedrake's packages come after those of .venv, so a chemorepel installed there never wins.
"$python" - "$(.venv/bin/python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')" <<'PYTHON'
import pathlib, site, sys
folders = [*site.getsitepackages(), *[site.getusersitepackages()] * bool(site.ENABLE_USER_SITE)]
lines = [f"import site; site.addsitedir({folder!r})\n" for folder in folders]
pathlib.Path(sys.argv[1], "zz_firedrake.pth").write_text("".join(lines))
PYTHON
.venv/bin/python -m pip --version >/dev/null 2>&1 || .venv/bin/python -m ensurepip >/dev/null
if ! .venv/bin/python -m pip install ${constraints[@]+"${constraints[@]}"} \
  --config-settings editable_mode=compat --editable '.[dev]' >.venv/setup.log 2>&1; then
  tail -n 30 .venv/setup.log >&2
  echo "The installation failed. The whole log is in .venv/setup.log." >&2
  exit 1
fi
.venv/bin/python -m compileall -q chemorepel
echo "$stamp" >.venv/ready
