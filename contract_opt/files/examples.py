"""The ready instances that ship with the package."""

from pathlib import Path

from contract_opt.errors import unknown

_PACKAGE = Path(__file__).parents[1]


def shipped(folder: str) -> Path:
    """A folder of the checkout. A wheel has it inside the package, under the last part of its name."""
    installed = _PACKAGE / Path(folder).name
    return installed if installed.is_dir() else _PACKAGE.parent / folder


def examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("models").glob("*.toml"))}


def pilot_path(name: str = "paper") -> Path:
    """The example's own simulated pilot if it has one, and otherwise that of four phones."""
    own = shipped("models") / f"{example_path(name).stem}-pilot.csv"
    return own if own.is_file() else shipped("models") / "pilot.csv"


def example_path(name: str) -> Path:
    if name not in examples():
        raise unknown("example", name, examples())
    return examples()[name]


def story(path: Path) -> list[str]:
    """The comment with which the file opens."""
    opening = path.read_text(encoding="utf-8").split("\n\n")[0]
    return [line.removeprefix("#").strip() for line in opening.splitlines() if line.startswith("#")]
