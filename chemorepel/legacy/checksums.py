"""The checksum of a scheme's file in release 2, which left some of the user's modules out."""

from pathlib import Path


def counted(imported: dict[str, Path], folder: Path) -> dict[str, Path]:
    """Those of the modules that it did count, for a scheme in this folder."""
    return {
        name: file
        for name, file in imported.items()
        if _is_beside(folder / name.partition(".")[0], file)
    }


def _is_beside(top: Path, file: Path) -> bool:
    """`top` is where the module's top-level package would lie if it were beside the scheme."""
    if file == top.with_suffix(".py") or (top / "__init__.py").is_file():
        return "-packages" not in str(top)
    return any(top.glob("*.py"))
