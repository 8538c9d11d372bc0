"""What every benchmark needs: the real towns, clocks, peak memory, and the command.

The real towns are not distributed. $GEO_URBANCA_TOWNS names their folder, which has one folder for each town.
On import this file needs only the standard library, because pandana's environment uses it too.
"""

from __future__ import annotations

import multiprocessing
import os
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
#: The towns whose buildings have years, with the year of their data.
DATED = {"vallirana": 2019, "bellingham": 2025, "san_roman": 2019, "vilafranca": 2019, "easthampton": 2025}
#: The units of ``ru_maxrss`` in a GB.
_PER_GB = 1e9 if sys.platform == "darwin" else 1e9 / 1024


@dataclass(frozen=True)
class Cost:
    """Seconds on the clock and on the processors, and the peak memory of the process in GB."""

    wall: float
    cpu: float
    peak: float

    def __str__(self) -> str:
        return f"{self.wall:.3g} s ({self.cpu:.3g} s of CPU), peak {self.peak:.2f} GB"


def town_path(name: str) -> Path:
    """Return the folder of a real town, or a file such as "porto/streets.osm.pbf"."""
    folder = os.environ.get("GEO_URBANCA_TOWNS")
    if not folder or not Path(folder, name).exists():
        sys.exit(f"This benchmark needs {name}. Set GEO_URBANCA_TOWNS to the folder that holds it.")
    return Path(folder, name).resolve()


def write_study(name: str, folder: Path) -> Path:
    """Write the study of a real town into `folder`: the one in data/, or OpenStreetMap alone."""
    files = town_path(name).as_posix()
    if name == "liechtenstein":
        text = f'year = 2024\nosm.path = "{files}/liechtenstein.osm.pbf"\n'
    else:
        text = (ROOT / "data" / f"{name}.toml").read_text("utf-8").replace('path = "', f'path = "{files}/')
    (folder / "study.toml").write_text(text, "utf-8")
    return folder / "study.toml"


def peak_memory() -> float:
    """Return the most memory that this process has held, in GB; NaN on Windows."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux getrusage would count the parent's peak too
        return int(status.read_text("utf-8").split("VmHWM:")[1].split()[0]) / _PER_GB
    if sys.platform == "win32":
        return float("nan")
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / _PER_GB


def timed(work: Callable[..., Any], *arguments: Any, repeats: int = 1, **options: Any) -> tuple[Any, Cost]:
    """Call `work`, and return its result and the least cost of the repeats."""
    walls, cpus = [], []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), time.process_time()
        result = work(*arguments, **options)
        walls.append(time.perf_counter() - wall)
        cpus.append(time.process_time() - cpu)
    return result, Cost(min(walls), min(cpus), peak_memory())


def in_new_process(work: Callable[..., Any], *arguments: Any) -> Any:
    """Call `work` in a process of its own, so that its imports and its peak memory are its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def command(*arguments: object) -> list[str]:
    """Return the command line of ``geo-urbanca`` with these arguments."""
    return [sys.executable, "-m", "geo_urbanca", *map(str, arguments)]


def run_command(*arguments: object, **variables: object) -> Cost:
    """Run ``geo-urbanca`` with these environment variables, and return its cost. Not for Windows."""
    began = time.perf_counter()
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    process = subprocess.Popen(command(*arguments), env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"geo-urbanca {arguments[0]} failed.")
    return Cost(time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / _PER_GB)


def init_study(name: str, folder: Path) -> Path:
    """Write the study that ``init`` guesses for one of DATED, with nothing added by hand."""
    import geo_urbanca as ca

    files = town_path(name)
    buildings = next(
        path
        for path in (files / "assessor.csv", files / "buildings.csv", files / "buildings.shp")
        if path.exists()
    )
    streets = next(files.glob("streets.*"), None)
    study = folder / f"{name}.toml"
    ca.init_study(study, cells=files / "parcels.shp", buildings=buildings, streets=streets, year=DATED[name])
    return study
