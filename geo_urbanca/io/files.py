"""Finding a user's file, its sidecar files, and what is inside an archive."""

from __future__ import annotations

import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from pydantic import PositiveInt

from geo_urbanca._utils.settings import Section
from geo_urbanca.errors import InputError, suggest

_COMPANIONS = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg"),
    ".dbf": (".cpg",),
    ".gml": (".xsd", ".gfs"),
    ".tab": (".dat", ".map", ".id"),
}


class SizeLimits(Section):
    """The study's ``[size]`` table: sizes above which a file is refused before memory runs out."""

    max_features: PositiveInt = 5_000_000
    max_vertices: PositiveInt = 150_000_000
    max_unzipped_mb: PositiveInt = 8_000

    def check(self, key: str, found: float, what: str, file: Path | str | None) -> None:
        """Refuse `found` if it is above the limit named `key`."""
        if found > (limit := getattr(self, key)):
            raise InputError(
                f"it has {found:,.0f} {what}, and the limit is {limit:,}.",
                f"Clip it to your study area, or raise {key} in the study's [size] table.",
                file,
            )


def split_layer(source: str | PathLike[str]) -> tuple[Path, str | None]:
    """Split QGIS's ``file.gpkg|layername=x`` into the file and the layer."""
    path, *options = str(source).split("|")
    layer = None
    for option in options:
        key, _, value = option.partition("=")
        if key != "layername":
            raise InputError(f"'|{option}' is not understood.", "Write FILE|layername=NAME.", path)
        layer = value
    return Path(path), layer


def require_file(path: Path) -> None:
    """Refuse a path that does not exist, and suggest files with similar names."""
    try:
        if path.exists():
            return
        beside = [each.name for each in path.parent.iterdir()] if path.parent.is_dir() else []
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}).", "Check the path.", path) from None
    hint = suggest(path.name, beside)
    raise InputError("there is no such file.", hint if hint.startswith("Did") else "Check the path.", path)


def companion(path: Path, suffix: str) -> Path | None:
    """Return the file beside `path` with another suffix, in either letter case."""
    options = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next((each for each in options if each.is_file()), None)


def files_of(path: Path) -> list[Path]:
    """Return every file that holds part of the data set at `path`."""
    if path.is_dir():
        return sorted(each for each in path.iterdir() if each.is_file() and each.suffix != ".lock")
    found = [companion(path, suffix) for suffix in _COMPANIONS.get(path.suffix.lower(), ())]
    # Edits that QGIS has saved stay in the write-ahead log until it closes the GeoPackage.
    log = path.with_name(path.name + "-wal")
    return [path, *filter(None, found), *([log] if log.is_file() and log.stat().st_size else [])]


def check_archive(path: Path, limits: SizeLimits) -> None:
    """Refuse a damaged zip archive, or one that unpacks to more than the limit."""
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, OSError):
        raise InputError("is damaged or cut short.", "Download or save it again.", path) from None
    limits.check("max_unzipped_mb", size / 1e6, "MB once unzipped", path)


@contextmanager
def unzipped(path: Path, limits: SizeLimits) -> Iterator[Path]:
    """Unpack a zip archive into a temporary folder."""
    check_archive(path, limits)
    with tempfile.TemporaryDirectory(prefix="geo-urbanca-") as folder:
        try:
            with zipfile.ZipFile(path) as archive:
                archive.extractall(folder, [name for name in archive.namelist() if "__MACOSX" not in name])
        except (zipfile.BadZipFile, zlib.error, RuntimeError, OSError) as error:
            cause = f"cannot be unzipped ({error})."
            raise InputError(cause, "Unzip it yourself and name the file inside.", path) from None
        yield Path(folder)
