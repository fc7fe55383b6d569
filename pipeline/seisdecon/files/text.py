"""Decoding the text files that people and spreadsheets save."""

import codecs
import re

from seisdecon.files.paths import reading
from seisdecon_stages.engine.runs import warn
from seisdecon_stages.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_UTF8 = re.compile("[\udc80-\udcff]")


def read_text(url: str, limit: int, what: str, has_names: bool = False) -> str:
    """A file of at most `limit` bytes as text, with `\\n` line ends. `what` names its kind in errors.

    A line that is not Unicode is read as Windows-1252. Numbers and keywords are the same in every Windows
    code page, so that guess matters, and gets a warning, only in a file that `has_names` such as paths.
    """
    with reading(url) as file:
        size = file.seek(0, 2)
        file.seek(0)
        if size > limit:
            binary = b"\0\0\0\0" in file.read(4000)
            raise InputError(
                f"{url} is {'not text, and ' * binary}over {limit / 1e6:g} MB, the limit for a {what}."
            )
        raw = file.read()
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    even, odd = raw[:400:2].count(0), raw[1:400:2].count(0)
    if encoding == "utf-8" and max(even, odd) > len(raw[:400]) / 4 and min(even, odd) == 0:
        encoding = "utf-16-be" if even else "utf-16-le"
    text = raw.decode(encoding, errors="surrogateescape" if encoding == "utf-8" else "replace").rstrip(
        "\0\x1a"
    )
    if "\0" in text:
        remedy = " Save a spreadsheet as CSV." * raw.startswith((b"PK", b"\xd0\xcf"))
        raise InputError(f"{url} is not text, so it cannot be a {what}.{remedy}")
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if _NOT_UTF8.search(text):
        lines = text.split("\n")
        for number in (n for n, line in enumerate(lines) if _NOT_UTF8.search(line)):
            lines[number] = lines[number].encode(errors="surrogateescape").decode("cp1252", errors="replace")
            if has_names and not lines[number].partition("#")[0].replace("\xa0", " ").isascii():
                warn(
                    f"{url}, line {number + 1} is not UTF-8, and is read as Windows-1252: "
                    f"{lines[number].strip()!r:.80}. If that is wrong, save the file as UTF-8."
                )
        text = "\n".join(lines)
    return re.sub(r"(?m)^```\w*[ \t]*$", "", text) if "```" in text else text  # as pasted from a page
