"""Text files in, whatever their encoding; files out, whole or not at all."""

import codecs
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from contract_opt.errors import InputError, quoted

MAX_FILE_BYTES = 2 * 1024**3
TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")

PathLike = str | os.PathLike[str]

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def as_path(path: PathLike) -> Path:
    """Refuses anything that cannot be a file's path."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"Expected the path of a file, not {quoted(path)}.")
    return Path(path)


def relative_path(folder: Path, written: str) -> Path:
    """A path that a file gives, perhaps with Windows' slashes."""
    return folder / written.replace("\\", "/")


def read_bytes(path: PathLike) -> bytes:
    """A whole file, if it can be read and is within the limit of size."""
    try:
        with as_path(path).open("rb") as file:
            if os.fstat(file.fileno()).st_size > MAX_FILE_BYTES:
                raise InputError(f"{path} is larger than the limit of 2 GiB. Split it.")
            return file.read()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def marked_encoding(data: bytes) -> str | None:
    """The encoding that the bytes declare, by a byte-order mark or by UTF-16's zero bytes."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > min(len(data), 400) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def read_text(path: PathLike, torn: bool = False) -> str:
    """The text of a Unicode file, with plain newlines. A `torn` file may end in the middle of a character."""
    data = read_bytes(path)
    try:
        text = codecs.getincrementaldecoder(marked_encoding(data) or "utf-8")().decode(data, final=not torn)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not Unicode text. Save the file as UTF-8.") from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def write_text(text: str, path: PathLike) -> None:
    """As UTF-8, whole or not at all."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A scratch path to write to, which takes the place of `path` only if the block succeeds."""
    target = as_path(path).resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {path}: it is not a regular file. Give a file's name.")
    scratch = target.with_name(f".{secrets.token_hex(6)}{Path(path).suffix}")  # the ending sets the format
    try:
        scratch.touch(exist_ok=False)
        try:
            if target.exists():
                shutil.copymode(target, scratch)
            yield scratch
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}. Check the folder.") from None
