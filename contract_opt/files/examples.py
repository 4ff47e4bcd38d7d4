"""The ready instances that ship with the package."""

from pathlib import Path

from contract_opt.errors import unknown

_PACKAGE = Path(__file__).parents[1]


def _folder() -> Path:
    """In a wheel it is inside the package, and in a checkout beside it."""
    return _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parent / "models"


def examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_folder().glob("*.toml"))}


def pilot_path(name: str = "paper") -> Path:
    """The example's own simulated pilot if it has one, and otherwise that of four phones."""
    own = _folder() / f"{example_path(name).stem}-pilot.csv"
    return own if own.is_file() else _folder() / "pilot.csv"


def example_path(name: str) -> Path:
    if name not in examples():
        raise unknown("example", name, examples())
    return examples()[name]


def story(path: Path) -> list[str]:
    """The comment with which the file opens."""
    opening = path.read_text(encoding="utf-8").split("\n\n")[0]
    return [line.removeprefix("#").strip() for line in opening.splitlines() if line.startswith("#")]
