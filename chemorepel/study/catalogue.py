"""The studies that ship with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# A wheel holds them inside the package, a checkout beside it.
FOLDER = _PACKAGE / "studies" if (_PACKAGE / "studies").is_dir() else _PACKAGE.parent / "studies"
CLAIMS = FOLDER / "inputs" / "claims.toml"


def shipped() -> dict[str, Path]:
    """Their files, by name."""
    return {path.stem: path for path in sorted(FOLDER.glob("*.toml"))}
