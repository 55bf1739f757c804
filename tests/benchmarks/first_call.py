"""What a new user waits for: the README's example, and each real recording, in a new process.

python tests/benchmarks/first_call.py [FOLDER OF .npz FILES WITH A trace AND A size]
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import describe_machine, timed

README = Path(__file__).parents[2] / "README.md"


def seconds_of(words, cache):
    """With this folder for compiled code, and for Matplotlib's fonts."""
    environment = os.environ | {"XDG_CACHE_HOME": cache, "NUMBA_CACHE_DIR": "", "MPLBACKEND": "agg"}
    options = {"env": environment, "cwd": cache, "check": True, "stdout": subprocess.DEVNULL}
    return timed(lambda: subprocess.run([sys.executable, *words], **options))[0]


if __name__ == "__main__":
    describe_machine()
    example, runs = re.search(r"```python\n(.*?)```", README.read_text("utf-8"), re.DOTALL)[1], []
    for _ in range(5):
        with tempfile.TemporaryDirectory() as cache:
            runs.append([seconds_of(["-c", example], cache) for _ in ("empty", "filled")])
    print("README: {:.1f} s with an empty cache, then {:.1f} s".format(*np.median(runs, axis=0)))
    for path in sorted(Path(sys.argv[1]).glob("*.npz")) if len(sys.argv) > 1 else ():
        size = str(int(np.load(path)["size"]))
        words = ["-m", "mtd_gmm", "recover", path, "--variable", "trace", "--size", size]
        with tempfile.TemporaryDirectory() as cache:
            print(f"{path.stem}, size {size}: {seconds_of(words, cache):.1f} s with an empty cache")
