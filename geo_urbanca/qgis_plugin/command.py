"""Finding the ``geo-urbanca`` command, and running it in its own environment. QGIS is not imported here."""

from __future__ import annotations

import json
import os
import queue
import re
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

NAME = "geo-urbanca"
#: Written into the zip: the Python that made it, which has geo-urbanca installed.
ORIGIN = Path(__file__).with_name("origin.json")
HOW_TO_INSTALL = f"""The {NAME} command was not found. It runs in its own Python environment, outside QGIS.

To install it you need Python 3.11 or later and the {NAME} project, as a folder or a git URL. In a terminal:
    python -m pip install --user pipx
    python -m pipx install PATH-OF-THE-FOLDER    (or: git+URL)
Then run this algorithm again.

If it is installed already, choose its file under "The {NAME} command" in this dialog. It is in the \
environment's bin folder, or in Scripts on Windows. You are asked only once."""

_OF_QGIS = ("PYTHON", "PROJ_", "GDAL_", "OGR_", "GEOTIFF_", "QT_", "QGIS_", "DYLD_", "LD_LIBRARY_PATH")
_PROGRESS = re.compile(r"progress (\d+) (.*)")
#: Seconds that a cancelled command gets to clean up before it is killed.
_GRACE = 5


class CommandError(Exception):
    """The command is missing, or it failed. The text is meant for the user."""


def is_command(path: str) -> bool:
    """Tell whether a path is the command. No other program is ever run in its place."""
    return Path(path).name.lower() in (NAME, f"{NAME}.exe") and Path(path).is_file()


def find(chosen: str = "") -> list[str] | None:
    """Return how to start the command: the user's choice, else the Python that made the zip, else PATH."""
    if is_command(chosen):
        return [chosen]
    with suppress(OSError, ValueError, KeyError):
        origin = json.loads(ORIGIN.read_text(encoding="utf-8"))
        if Path(origin["python"]).is_file() and Path(origin["package"]).is_dir():
            # -P keeps a folder named geo_urbanca in the working directory from being imported.
            return [origin["python"], "-P", "-m", "geo_urbanca"]
    # QGIS started from a desktop has a PATH of its own, without the folder that pipx and uv install into.
    folders = os.pathsep.join([os.environ.get("PATH", os.defpath), str(Path.home() / ".local" / "bin")])
    found = shutil.which(NAME, path=folders)
    return [found] if found else None


def environment(inherited: Mapping[str, str]) -> dict[str, str]:
    """Return the command's environment, without what points at QGIS's own Python, GDAL, PROJ and Qt."""
    kept = {name: value for name, value in inherited.items() if not name.upper().startswith(_OF_QGIS)}
    return {**kept, "GEO_URBANCA_PROGRESS": "1", "PYTHONIOENCODING": "utf-8", "PYTHONUNBUFFERED": "1"}


def run(
    arguments: Sequence[str],
    *,
    say: Callable[[str], None],
    progress: Callable[[int, str], None],
    cancelled: Callable[[], bool],
) -> list[str] | None:
    """Run the command without a shell, and return the lines that it printed, or None if it was cancelled."""
    options: dict[str, Any] = {"start_new_session": True}
    if sys.platform == "win32":
        options = {"creationflags": subprocess.CREATE_NO_WINDOW}
    try:
        process = subprocess.Popen(
            arguments,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=environment(os.environ),
            encoding="utf-8",
            errors="replace",
            **options,
        )
    except OSError as error:
        raise CommandError(f"{arguments[0]} cannot be started ({error.strerror}).") from None

    lines: queue.Queue[tuple[bool, str | None]] = queue.Queue()
    for is_output, stream in ((True, process.stdout), (False, process.stderr)):
        threading.Thread(target=_forward, args=(stream, is_output, lines), daemon=True).start()
    printed, errors, streams = [], [], 2
    try:
        while streams:
            if cancelled():
                return None
            try:
                is_output, line = lines.get(timeout=0.1)
            except queue.Empty:
                continue
            step = _PROGRESS.fullmatch(line or "")
            if line is None:
                streams -= 1
            elif is_output:
                printed.append(line)
                say(line)
            elif step:
                progress(int(step[1]), step[2])
            else:
                errors.append(line)
        process.wait()
    finally:
        _stop(process)

    if process.returncode:
        raise CommandError(_explain(process.returncode, errors))
    for line in errors:
        say(line)
    return printed


def _forward(stream: IO[str], is_output: bool, lines: queue.Queue[tuple[bool, str | None]]) -> None:
    with stream:
        for line in stream:
            lines.put((is_output, line.rstrip("\n")))
    lines.put((is_output, None))


def _explain(status: int, errors: list[str]) -> str:
    """Return the command's own message for an input error, and its error output for any other failure."""
    start = next((at for at, line in enumerate(errors) if line.startswith("Error: ")), None)
    if status == 2 and start is not None:
        return "\n".join(errors[start:])[len("Error: ") :]
    return "\n".join([f"{NAME} ended unexpectedly, with status {status}.", *errors[-40:]])


def _stop(process: subprocess.Popen[str]) -> None:
    """End the command and its workers, if it still runs."""
    if process.poll() is not None:
        return
    if sys.platform == "win32":
        ending = ["taskkill", "/T", "/F", "/PID", str(process.pid)]
        subprocess.run(ending, capture_output=True, check=False, creationflags=subprocess.CREATE_NO_WINDOW)
    else:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGINT)
            with suppress(subprocess.TimeoutExpired):
                process.wait(_GRACE)
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()
