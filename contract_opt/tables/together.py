"""Several files that are replaced together: all of them, or none.

No file system renames several files in one step. So the new files are first written beside the old ones,
the old ones are copied, and only then is each renamed into place. If a rename fails, the copies go back.
A process that is killed can put nothing back, so it may keep a journal, from which the next one does.
"""

import hashlib
import json
import os
import secrets
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from contract_opt.errors import InputError, listed

Writer = Callable[[Path], object]  # it writes to the path that it is given, whose ending is the target's


@dataclass
class _Swap:
    """One file's replacement."""

    target: Path
    token: str  # it names the two scratch files
    existed: bool
    digest: str = ""  # of the new file, once that is ready

    @property
    def new(self) -> Path:
        """Where the new file waits."""
        return self.target.with_name(f".{self.token}-new{self.target.suffix}")

    @property
    def old(self) -> Path:
        """Where the copy of the old file waits."""
        return self.target.with_name(f".{self.token}-old{self.target.suffix}")

    def prepare(self, write: Writer) -> None:
        """Writes the new file and copies the old one, with the target untouched."""
        self.new.touch(exist_ok=False)
        if self.existed:
            shutil.copymode(self.target, self.new)
            shutil.copy2(self.target, self.old)
        write(self.new)
        _flush(self.new)
        self.digest = _digest(self.new)

    def is_done(self) -> bool:
        """Whether the target is now the new file."""
        if not self.digest or self.new.exists() or not self.target.exists():
            return False
        return _digest(self.target) == self.digest

    def undo(self) -> None:
        """Puts the old file back, or removes the new one if there is none."""
        if self.existed and self.old.exists():
            self.old.replace(self.target)
        else:
            self.target.unlink()


@dataclass(frozen=True)
class Interruption:
    """What a killed process had done."""

    finished: bool  # whether it had replaced every file
    replaced: list[Path]  # if it had not finished, these are now as they were before it


def write_together(writers: Mapping[Path, Writer], journal: Path | None = None) -> None:
    """Replaces the files in order. They all count as new from the moment that the last one is.

    Parameters
    ----------
    writers
        What writes each file.
    journal
        Where to record the work for `recover`, in case the process is killed.
    """
    swaps = [_planned(path) for path in writers]
    try:
        _record(swaps, journal)
        for swap, (path, write) in zip(swaps, writers.items(), strict=True):
            with _blaming(path):
                swap.prepare(write)
        _record(swaps, journal)
        for swap, path in zip(swaps, writers, strict=True):
            with _blaming(path):
                swap.new.replace(swap.target)
    except BaseException as failure:
        if swaps and swaps[-1].is_done():
            raise  # too late to go back; the journal stays, so that the next run says so
        _roll_back(swaps, journal, failure)
        if isinstance(failure, InputError):
            raise InputError(f"{failure} No file was changed.") from None
        raise
    _clear_away(swaps, journal)


def recover(journal: Path) -> Interruption | None:
    """Undoes the work of a killed process, unless it had finished. None if there was no such process."""
    if not journal.exists():
        return None
    swaps = _recorded(journal)
    with _blaming(journal):
        replaced = [swap.target for swap in swaps if swap.is_done()]
    if swaps[-1].target in replaced:
        _clear_away(swaps, journal)
        return Interruption(True, [swap.target for swap in swaps])
    _roll_back(swaps, journal, "An earlier run was stopped before it had written all its files.")
    return Interruption(False, replaced)


def _planned(path: Path) -> _Swap:
    """The replacement of a file, or of the one that it links to."""
    with _blaming(path):
        target = path.resolve()
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write {path}: it is not a regular file. Give a file's name.")
        return _Swap(target, secrets.token_hex(6), target.exists())


def _roll_back(swaps: Sequence[_Swap], journal: Path | None, cause: object) -> None:
    """Makes every file old again, or raises an error that says which are not."""
    stuck = []
    for swap in swaps:
        try:
            if swap.is_done():
                swap.undo()
        except OSError:
            stuck.append(swap.target)
    if journal is None or not stuck:
        _clear_away(swaps, journal)
    if stuck:
        old = [swap.target for swap in swaps if swap.target not in stuck]
        raise InputError(
            f"{cause} These files are new, and could not be put back: {_names(stuck)}. These are old: "
            f"{_names(old)}. Do not use the new ones. Close them, and run the command again."
        ) from None


def _clear_away(swaps: Sequence[_Swap], journal: Path | None) -> None:
    """Removes the scratch files, and last the journal that lists them. One that stays does no harm."""
    scratch = [path for swap in swaps for path in (swap.new, swap.old)]
    if journal is not None:
        scratch += [_draft_of(journal), journal]
    for path in scratch:
        with suppress(OSError):
            path.unlink(missing_ok=True)


def _record(swaps: Sequence[_Swap], journal: Path | None) -> None:
    """Writes the journal, whole or not at all."""
    if journal is None:
        return
    entries = [vars(swap) | {"target": _seen_from(journal.parent, swap.target)} for swap in swaps]
    draft = _draft_of(journal)
    with _blaming(journal):
        draft.write_text(json.dumps(entries), encoding="utf-8")
        _flush(draft)
        draft.replace(journal)


def _recorded(journal: Path) -> list[_Swap]:
    """The replacements that a journal lists."""
    with suppress(OSError, ValueError, TypeError, KeyError):
        entries = json.loads(journal.read_text(encoding="utf-8"))
        swaps = [
            _Swap(**entry | {"target": (journal.parent / entry["target"]).resolve()}) for entry in entries
        ]
        if swaps and all(str(swap.token).isalnum() for swap in swaps):
            return swaps
    raise InputError(
        f"An earlier run was stopped, and its journal {journal} cannot be read, so it is unknown which of "
        "its files are new. Compare them with the ledger's last run, and then delete the journal."
    )


def _draft_of(journal: Path) -> Path:
    """Where a journal is written before it takes its own name."""
    return journal.with_name(journal.name + "-new")


def _seen_from(folder: Path, target: Path) -> str:
    """A relative path where there is one, so that a folder can be moved or copied with its journal."""
    try:
        return os.path.relpath(target, folder)
    except ValueError:  # on another of Windows' drives
        return str(target)


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """Turns the system's error into one that names the user's file."""
    try:
        yield
    except OSError as error:
        remedy = "Check the folder."
        if isinstance(error, PermissionError):
            remedy = "If it is open in Excel or another program, close it."
        raise InputError(f"Cannot write {path}: {error.strerror or error}. {remedy}") from None


def _flush(path: Path) -> None:
    """Onto the disk, so that a power cut cannot leave a renamed file empty."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _names(paths: Sequence[Path]) -> str:
    return listed(paths, len(paths), str)
