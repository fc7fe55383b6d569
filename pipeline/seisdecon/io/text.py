"""Decoding the text files that people and spreadsheets save."""

import codecs

from seisdecon.io.paths import reading
from seisdecon_stages.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(url: str, limit: int, what: str) -> str:
    """A file of at most `limit` bytes as text, with `\\n` line ends. `what` names its kind in errors.

    Text that is not Unicode is read as Windows-1252. Numbers and keywords are the same in every Windows
    code page, so only comments and titles can come out differently.
    """
    with reading(url) as file:
        if file.seek(0, 2) > limit:
            raise InputError(f"{url} is over {limit / 1e6:g} MB, the limit for a {what}.")
        file.seek(0)
        raw = file.read()
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    even, odd = raw[:400:2].count(0), raw[1:400:2].count(0)
    if encoding == "utf-8" and max(even, odd) > len(raw[:400]) / 4 and min(even, odd) == 0:
        encoding = "utf-16-be" if even else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{url} is not text, so it cannot be a {what}.")
    return text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
