"""Run every benchmark behind the first table in docs/performance.md, one after another.

python benchmarks/all.py
"""

import subprocess
import sys
from pathlib import Path

if __name__ == "__main__":
    for script, *parts in (
        ("engine.py",),
        ("network.py", "rings", "exact", "sampled", "error"),
        ("commands.py",),
        ("scaling.py",),
    ):
        print(f"\n== {script}", flush=True)
        subprocess.run([sys.executable, str(Path(__file__).with_name(script)), *parts], check=True)
