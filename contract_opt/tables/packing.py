"""Compressed files, and formats that are known by their first bytes."""

import gzip
import io
import re
import zipfile
import zlib
from typing import IO

from contract_opt.errors import InputError, listed

# Forty million short rows or so. A small archive could otherwise fill the memory.
MAX_UNPACKED_BYTES = 1024**3

ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"
_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".json", ".jsonl", ".ndjson", ".xlsx", ".parquet")
_UNPACK, _EXPORT = "Unpack it first", "Save the table as CSV or xlsx"
_FOREIGN = (
    (rb"\xd0\xcf\x11\xe0", "an old or encrypted Excel file", "Save it as xlsx or CSV"),
    (rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis", "an OpenDocument file", _EXPORT),
    (rb"\x1f\x8b", "compressed with gzip twice", _UNPACK),
    (rb"BZh[1-9]1AY&SY", "compressed with bzip2", _UNPACK),
    (rb"\xfd7zXZ\x00", "compressed with xz", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", _UNPACK),
    (rb"7z\xbc\xaf|Rar!\x1a", "a compressed 7z or RAR archive", _UNPACK),
    (rb".{257}ustar(\x00|  \x00)", "a tar archive", _UNPACK),
    (rb"ARROW1\x00|FEA1\x00", "an Arrow or Feather file", _EXPORT),
    (rb"SQLite format 3\x00", "an SQLite database", _EXPORT),
    (rb"\$FL[23]@", "an SPSS file", _EXPORT),
    (rb"<stata_dta>", "a Stata file", _EXPORT),
    (rb"\x89HDF\r\n|CDF[\x01\x02]", "an HDF5 or NetCDF file", _EXPORT),
    (rb"\x80[\x04\x05]\x95", "a Python pickle", _EXPORT),
    (rb"%PDF-", "a PDF file", _EXPORT),
    (rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|table|\?xml)", "an HTML or XML page", _EXPORT),
)


def unpacked(data: bytes, source: str) -> bytes:
    """The table inside a gzip file, or inside a zip file that holds just one. Other bytes are unchanged."""
    try:
        if data.startswith(_GZIP):
            with gzip.open(io.BytesIO(data)) as file:
                data = _within_limit(file, source)
        elif data.startswith(ZIP):
            data = _only_table(data, source)
    except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile):
        raise InputError(
            f"{source} is compressed, as gzip or zip, but is cut short, damaged or locked. Download it "
            "again, or unpack it first."
        ) from None
    for signature, kind, remedy in _FOREIGN:
        if re.match(signature, data[:512], re.DOTALL):
            raise InputError(f"{source} is {kind}. {remedy}.")
    return data


def _within_limit(file: IO[bytes] | gzip.GzipFile, source: str) -> bytes:
    """The size that an archive declares can be wrong, so the bytes are counted as they come."""
    content = io.BytesIO()
    while block := file.read(2**20):
        content.write(block)
        if content.tell() > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{source} unpacks to more than the limit of 1 GiB. Unpack it first, or split it."
            )
    return content.getvalue()


def _only_table(data: bytes, source: str) -> bytes:
    """A workbook is a zip file too. It is left whole, and so is whatever may be a broken one."""
    if not zipfile.is_zipfile(io.BytesIO(data)):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [name for name in archive.namelist() if not name.startswith("__MACOSX/")]
        tables = [name for name in names if name.lower().endswith(_TABLE_ENDINGS)]
        if "[Content_Types].xml" in names or not tables:
            return data
        if len(tables) > 1:
            raise InputError(f"{source} is a zip file of several tables: {listed(tables)}. {_UNPACK}.")
        with archive.open(tables[0]) as file:
            return _within_limit(file, source)
