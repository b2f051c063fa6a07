"""The scenarios that ship with irsnet."""

from pathlib import Path


def folder() -> Path:
    """Inside the package once installed, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[2]
    installed = package / "bundled"
    return installed if installed.is_dir() else package.parent / "scenarios"


def paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(folder().glob("*.toml"))}


def description(path: Path) -> str:
    """A bundled scenario's first line says what it shows."""
    return path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
