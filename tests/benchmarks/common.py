"""What the benchmarks share. They write the manual's tables; pytest does not collect them."""

import contextlib
import importlib.util
import platform
import re
import time
from pathlib import Path

import numba
import numpy as np
from threadpoolctl import threadpool_info

import mtd_gmm as mtd
from mtd_gmm._core.threads import thread_count

TABLES = Path(__file__).parents[2] / "nbs" / "tables"


def machine():
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    blas = next((lib for lib in threadpool_info() if lib["user_api"] == "blas"), {})
    return (
        f"{name[1] if name else platform.processor()}, {thread_count(None)} cores; "
        f"NumPy {np.__version__}, Numba {numba.__version__}, "
        f"{blas.get('internal_api')} kernel {blas.get('architecture')}"
    )


def describe_machine():
    print(machine())


@contextlib.contextmanager
def table(name, *header, timing=False):
    """A function that prints a row. The finished table replaces the one that the manual shows."""
    lines = []

    def row(*cells):
        lines.append(f"| {' | '.join(map(str, cells))} |")
        print(lines[-1], flush=True)

    row(*header)
    row("------", *["---"] * (len(header) - 1))
    yield row
    lines += [f"\n*Measured on: {machine()}.*"] * timing
    (TABLES / f"{name}.md").write_text("\n".join(lines) + "\n", "utf-8")


def timed(function):
    """Seconds taken, and the result."""
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def load_module(checkout, name):
    """One file of another project, from the user's own checkout of it."""
    spec = importlib.util.spec_from_file_location("peer", Path(checkout) / name)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def peak_megabytes():
    """This process's peak resident memory (Linux)."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1000


def paper_setting(seed, size=21, n_samples=10**6, snr=1.0):
    rng = np.random.default_rng(seed)
    x = rng.uniform(size=size)
    return mtd.simulate(x / np.linalg.norm(x), n_samples, density=0.2, snr=snr, rng=rng)
