import os
import subprocess
import sys

import pytest

MODULE = """
from geo_urbanca._utils.jit import jit

@jit()
def double(x):
    return 2 * x

print(double(21))
"""


def run_module(tmp_path, blocked):
    """Compile a function where a file stands in place of some cache folders, which stops root too."""
    for name in blocked:
        (tmp_path / name).write_text("")
    (tmp_path / "module.py").write_text(MODULE)
    folders = {"NUMBA_CACHE_DIR": "chosen", "XDG_CACHE_HOME": "home", "HOME": "home"}
    variables = os.environ | {key: str(tmp_path / name) for key, name in folders.items()}
    done = subprocess.run(
        [sys.executable, tmp_path / "module.py"], env=variables, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout) == (0, "42\n"), done.stderr
    return done.stderr, {path.relative_to(tmp_path).parts[0] for path in tmp_path.rglob("*.nbi")}


@pytest.mark.skipif(os.name == "nt", reason="Windows does not take the user's cache folder from HOME")
@pytest.mark.parametrize("count", range(4))
def test_code_is_kept_in_the_first_writable_folder_and_runs_without_one(tmp_path, count):
    folders = ["chosen", "__pycache__", "home"]
    messages, kept = run_module(tmp_path, folders[:count])
    assert kept == set(folders[count : count + 1])
    assert ("NUMBA_CACHE_DIR" in messages) == (count == 3)
