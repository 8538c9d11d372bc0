"""Reading and checking the TOML that users write: studies, rules, scenarios and parameters."""

from __future__ import annotations

import codecs
import re
import tomllib
import typing
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from geo_urbanca.errors import InputError, suggest


class Section(BaseModel):
    """A table of a settings file. Unknown keys are errors, so that typos are caught."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


S = TypeVar("S", bound=Section)


def read_toml(path: str | PathLike[str]) -> dict[str, Any]:
    """Read a TOML file in UTF-8 or UTF-16, with or without a byte-order mark, or in Windows-1252."""
    try:
        raw = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}).", "Check the path.", path) from None
    text = re.sub(r"\r\n?", "\n", _decode(raw, path))
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("is nested too deeply.", "Use plain tables and lists.", path) from None
    except tomllib.TOMLDecodeError as error:
        remedy = (
            'Put text between straight quotes ("), write decimals with a point, '
            "and write paths with forward slashes."
        )
        if "\u00a0" in text:
            remedy += " The file also holds non-breaking spaces, as pasted text may: retype them."
        raise InputError(f"is not valid TOML: {error}.", remedy, path) from None


def _decode(raw: bytes, path: str | PathLike[str]) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in raw[:200]:
        encodings = ["utf-16-be" if raw[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            return raw.decode(encoding).lstrip("\ufeff")
        except UnicodeDecodeError:
            continue
    raise InputError("is not a text file in a known encoding.", "Save it as UTF-8.", path)


def check_format(data: Mapping[str, Any], newest: int, file: str | PathLike[str] | None) -> None:
    """Refuse a file whose ``format`` is newer than this version knows. No ``format`` means 1."""
    version = data.get("format", 1)
    if isinstance(version, bool) or not isinstance(version, int) or version < 1:
        raise InputError(f"{version!r} is not a format version.", f"Write format = {newest}.", file, "format")
    if version > newest:
        cause = f"it has format {version}, and this version of geo-urbanca reads up to format {newest}."
        raise InputError(cause, "Upgrade geo-urbanca to open it.", file, "format")


def parse(
    section: type[S], data: Mapping[str, Any], file: str | PathLike[str] | None = None, prefix: str = ""
) -> S:
    """Check `data` against a section, and report the first error with its dotted key."""
    try:
        return section.model_validate(data)
    except ValidationError as error:
        # A misspelt key also shows up as a missing one; the misspelling is the cause.
        first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    location, keys = _follow(section, first["loc"])
    place = ".".join(filter(None, [prefix, *location])) or None
    if first["type"] == "extra_forbidden":
        raise InputError("unknown key.", suggest(first["loc"][-1], keys), file, place)
    if first["type"] == "missing":
        raise InputError("this key is missing.", "Add it.", file, place)
    original = first.get("ctx", {}).get("error")
    if isinstance(original, InputError):
        place = ".".join(filter(None, [place, original.place])) or None
        raise InputError(original.cause, original.remedy, original.file or file, place)
    remedy = first["msg"].removeprefix("Value error, ").replace("Input should", "It should").rstrip(".")
    found = "this table" if isinstance(first["input"], dict) else repr(first["input"])
    raise InputError(f"{found} is not allowed here.", f"{remedy}.", file, place)


def _follow(section: type[Section], location: Sequence[int | str]) -> tuple[list[str], list[str]]:
    """Return an error's place without pydantic's union tags, and the keys of the table it lies in."""
    kinds: list[Any] = [section]
    place: list[str] = []
    keys: list[str] = []
    for part in location:
        kinds = [each for kind in kinds for each in _alternatives(kind)]
        tables = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)]
        if len(kinds) > 1:
            kinds = [kind for kind in kinds if getattr(kind, "__name__", "") in str(part)] or kinds[:1]
            continue
        place.append(str(part + 1) if isinstance(part, int) else part)
        if tables:
            fields = {field.alias or name: field for name, field in tables[0].model_fields.items()}
            keys = list(fields)
            kinds = [fields[str(part)].annotation] if part in fields else []
        else:
            kinds = [each for kind in kinds for each in typing.get_args(kind) if each is not ...][-1:]
    return place, keys


def _alternatives(kind: Any) -> list[Any]:
    origin = typing.get_origin(kind)
    if origin is typing.Annotated:
        return _alternatives(typing.get_args(kind)[0])
    if origin in (typing.Union, type(int | str)):
        return [each for arg in typing.get_args(kind) if arg is not type(None) for each in _alternatives(arg)]
    return [kind]
