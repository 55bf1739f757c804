"""Time and peak memory as the data and the size grow, each in a new process (Linux).

python tests/benchmarks/scaling.py [SIZE ...]; it writes 4 GB to the temporary folder.
"""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from common import paper_setting, table

import mtd_gmm as mtd

sys.path.insert(0, str(Path(__file__).parents[1]))
from long_events import current

REPORT = """
import sys, time, warnings, mtd_gmm as mtd
warnings.simplefilter("ignore")
start = time.perf_counter()
fit = mtd.recover(sys.argv[1], int(sys.argv[2]))
fit = mtd.refine(fit, sys.argv[1]) if len(sys.argv) > 3 else fit
peak = next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1]
seconds = time.perf_counter() - start
print(f"{seconds:.2g} {int(peak) / 1000:.0f}")
fit.save(sys.argv[1] + ".fit")
"""


def run(sim, path, parts=1, *extra, **model):
    with path.open("wb") as file:
        shape = (parts * len(sim.measurement),)
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": shape}
        )
        for k in range(parts):
            setting = {"density": 0.2, "sigma": sim.sigma, "rng": k, **model}
            mtd.simulate(sim.signal, len(sim.measurement), **setting).measurement.tofile(file)
    command = [sys.executable, "-c", REPORT, path, str(len(sim.signal)), *extra]
    seconds, megabytes = subprocess.check_output(command, text=True).split()
    error = mtd.relative_error(mtd.Recovery.load(f"{path}.fit").signal, sim.signal, align=True)
    return f"{shape[0]:.2g}", seconds, megabytes, f"{error:.2g}"


if __name__ == "__main__":
    header = "job", "samples", "seconds", "peak MB", "error"
    with (
        tempfile.TemporaryDirectory() as folder,
        table("speed/scaling", *header, timing=True) as row,
    ):
        path = Path(folder) / "y.npy"
        run(paper_setting(0), path, 1, "refine")  # fills the cache of compiled code
        with warnings.catch_warnings(action="ignore"):
            mtd.recover(paper_setting(0).measurement, 21, basis="smooth")
        for parts in (5, 50):
            row("size 21", *run(paper_setting(0, n_samples=10**7), path, parts))
        weak = paper_setting(0, n_samples=10**7, snr=0.72)
        row("size 21, with `refine`", *run(weak, path, 10, "refine"))
        for size in map(int, sys.argv[1:] or [64, 128]):
            row(f"size {size}", *run(paper_setting(0, size), path))
        for size, parts in [(800, 1), (800, 10), (20_000, 10)]:
            model, x = {"amplitudes": 0.5, "basis": "smooth"}, current(np.arange(size) / size)
            sim = mtd.simulate(x, 12 * 10**6, density=0.2, sigma=0.3, **model)
            row(f"smooth basis, size {size:,}", *run(sim, path, parts, **model))
