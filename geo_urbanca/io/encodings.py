"""Detecting the encoding of text files and dBase tables from their bytes."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from geo_urbanca.errors import InputError, Note
from geo_urbanca.io.files import companion

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
#: Code pages by the language driver in byte 29 of a dBase file.
_DRIVERS = {0x01: "cp437", 0x02: "cp850", 0x64: "cp852", 0x65: "cp866", 0xC8: "cp1250", 0xC9: "cp1251"}
_SAMPLE_BYTES = 64_000_000


def known_encoding(name: str, file: Path) -> str:
    """Return Python's name for an encoding that the user gave."""
    try:
        "".encode(name)
        return codecs.lookup(name).name
    except LookupError:
        remedy = 'Write one such as "utf-8", "cp1252" or "cp850".'
        raise InputError(f"{name!r} is not an encoding.", remedy, file, "encoding") from None


def decode(raw: bytes, file: Path, encoding: str | None = None) -> tuple[str, list[Note]]:
    """Return a text file's content. A byte-order mark overrides `encoding`, which overrides a guess."""
    notes = []
    chosen = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if not chosen and encoding:
        chosen = known_encoding(encoding, file)
    elif not chosen and raw[:200].count(0) > len(raw[:200]) // 4:
        chosen = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    elif not chosen and not _is_utf8(raw):
        chosen = _western_page(raw)
        notes.append(_guessed(file, chosen))
    try:
        return raw.decode(chosen or "utf-8").lstrip("\ufeff"), notes
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        cause = f"is not {chosen or 'utf-8'} text throughout."
        raise InputError(cause, "Save it as UTF-8, or set `encoding`.", file, f"line {line}") from None


def dbase_encoding(table: Path) -> tuple[str, list[Note]]:
    """Return a dBase table's encoding. Its content overrides its .cpg file, which is often wrong."""
    with table.open("rb") as stream:
        raw = stream.read(_SAMPLE_BYTES)
    start = int.from_bytes(raw[8:10], "little")
    names = b" ".join(raw[at : at + 11].split(b"\0")[0] for at in range(32, start - 1, 32))
    text = names + b" " + raw[start:]
    declared = _declared(table)
    if text.isascii():
        return declared or "utf-8", []
    if _is_utf8(text):
        cause = f"{table.name} is UTF-8 text, though its .cpg file says {declared}."
        return "utf-8", [] if declared in (None, "utf-8") else [Note("repaired", cause)]
    if page := (None if declared == "utf-8" else declared) or _DRIVERS.get(raw[29]):
        return page, []
    page = _western_page(text)
    return page, [_guessed(table, page)]


def _declared(table: Path) -> str | None:
    if not (file := companion(table, ".cpg")):
        return None
    name = file.read_text(encoding="ascii", errors="ignore").replace("\0", "").strip().lower()
    name = re.sub(r"^(ansi |oem |windows-)?(\d{3,4})$", r"cp\2", re.sub(r"^8859-?", "iso8859-", name))
    try:
        name = codecs.lookup("utf-8" if name == "65001" else name).name
    except LookupError:
        return None
    return None if name.startswith(("utf-16", "utf-32", "ascii")) else name


def _is_utf8(raw: bytes) -> bool:
    """Say whether most non-ASCII text is UTF-8: a fixed-width field may cut a character in two."""
    text = raw.decode("utf-8", errors="replace")
    broken = text.count("\ufffd")
    return not broken or len(text) - len(text.encode("ascii", errors="ignore")) > 3 * broken


def _western_page(raw: bytes) -> str:
    """Return the code page of Windows, DOS or the old Mac that turns most bytes into accented letters."""
    high = raw.translate(None, bytes(range(128)))[:100_000]
    letters = "àáâäçèéêëìíîïñòóôöùúûüßÄÖÜÉÑ²³"
    return max(
        ("cp1252", "cp850", "mac-roman"),
        key=lambda page: (
            sum(map(high.decode(page, errors="ignore").count, letters))
            + (len(high) / 2 if page == "cp1252" else 0)
        ),
    )


def _guessed(file: Path, page: str) -> Note:
    text = f"{file.name} is not UTF-8, so it was read as {page}. If accents look wrong, set `encoding`."
    return Note("assumed", text)
