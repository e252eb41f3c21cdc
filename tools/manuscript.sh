#!/usr/bin/env bash
# Compiles FOLDER/manuscript.tex to FOLDER/manuscript.pdf. On Debian it installs TeX if need be.
set -euo pipefail
cd "$(dirname "$0")/../${1:-results}" 2>/dev/null && [ -f manuscript.tex ] || {
  echo "There is no ${1:-results}/manuscript.tex. Run 'make studies' first." >&2
  exit 2
}

if ! { command -v pdflatex && kpsewhich booktabs.sty geometry.sty; } >/dev/null; then
  if ! command -v apt-get >/dev/null; then
    echo "Install a TeX with pdflatex, booktabs and geometry, and repeat this command." >&2
    exit 2
  fi
  echo "Installing TeX from Debian's packages."
  sudo=$([ "$(id -u)" = 0 ] || echo sudo)
  $sudo apt-get update -q
  $sudo env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -q --no-install-recommends texlive-latex-base texlive-latex-recommended
fi

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
for _ in 1 2; do # the long tables find their widths in the first pass
  pdflatex -interaction=nonstopmode -halt-on-error -no-shell-escape -output-directory "$work" \
    manuscript.tex >"$work/output" || { tail -n 20 "$work/output" >&2; exit 1; }
done
grep -E 'Overfull|too large' "$work/manuscript.log" >&2 || true
cp "$work/manuscript.pdf" .
echo "Manuscript: ${1:-results}/manuscript.pdf"
