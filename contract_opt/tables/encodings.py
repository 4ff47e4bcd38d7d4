"""Which encoding a table is in, when it does not say."""

import re
from collections.abc import Collection

from contract_opt.errors import InputError, quoted
from contract_opt.tables.text import marked_encoding

_CODE_PAGES = [
    f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 1258, 874, 932, 936, 949, 950)
]
_CODE_PAGES += ["cp850", "mac_roman"]
# Read as Western European, another code page gives a run of accents, or a symbol inside a word.
_SYMBOL = "[\ufffdƒ„†‡ˆ‰‹˜›¢£¤¥¦§¨©¬¯±¶¸¹¼½¾×÷‚‘]"
_GARBLED = re.compile(rf"[À-ÿ]{{3}}|\ufffd|Ã[\x80-¿]|[^\W\d]{_SYMBOL}|{_SYMBOL}[^\W\d]|[^\W\d][³¿¡•…][^\W\d]")


def as_utf8(data: bytes, source: str, encoding: str | None, expected: Collection[str]) -> bytes:
    """A text's bytes in UTF-8, with no byte-order mark. `expected` headings help to tell a code page."""
    if data.isascii() and not (encoding or marked_encoding(data)):
        return data
    return _decoded(data, source, encoding, expected).lstrip("\ufeff").encode(errors="replace")


def _decoded(data: bytes, source: str, encoding: str | None, expected: Collection[str]) -> str:
    """Unicode, or else the code page in which most `expected` names appear, or else Western European."""
    declared = marked_encoding(data) or encoding
    try:
        return data.decode(declared or "utf-8")
    except (LookupError, TypeError):
        raise InputError(f"encoding = {quoted(encoding)} is not known. Try one such as cp1250.") from None
    except UnicodeError as error:
        if declared:
            row = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(f"{source}, row {row}: this is not {declared} text. Save it as UTF-8.") from None
    names = [name for name in expected if not name.isascii()][:200]
    sample = data[:1_000_000]
    found = {page: sum(map(sample.decode(page, "replace").__contains__, names)) for page in _CODE_PAGES}
    page = max(found, key=found.__getitem__)
    text = data.decode(page, "replace")
    if not found[page] and (odd := _GARBLED.search(text)):
        row = len((text[: odd.start()] + ".").splitlines())
        near = quoted(text[max(odd.start() - 8, 0) : odd.end() + 8])
        raise InputError(
            f"{source}, row {row}: the text near {near} is in an unknown code page. Save the file as UTF-8, "
            "or give its encoding, such as cp1250 or cp1251."
        )
    return text
