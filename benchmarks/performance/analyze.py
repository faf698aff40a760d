"""`tissox analyze` on a file and on one ten times as long, and `tissox --help`."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.support.commands import TISSOX, tissox

SHORT_S, LONG_S = 360, 3600
REPEATS = 3

# A child's peak memory starts at its parent's, so the parent must be small.
_MEASURE = """
import resource, subprocess, sys, time
started_s = time.monotonic()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
took_s = time.monotonic() - started_s
print(took_s, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024e-6)
"""


def _run(*arguments):
    """The median seconds on the clock, and the median peak of resident memory in MB."""
    command = [sys.executable, "-c", _MEASURE, *TISSOX, *map(str, arguments)]
    runs = [subprocess.check_output(command, text=True).split() for _ in range(REPEATS)]
    return np.median(np.array(runs, float), axis=0)


def _analyze(file, duration_s):
    tissox("simulate", file, "--scenario", "healthy", "--duration", duration_s)
    return _run("analyze", file, "--json")


def section():
    with tempfile.TemporaryDirectory() as folder:
        _, short_mb = _analyze(Path(folder) / "light.csv", SHORT_S)
        took_s, long_mb = _analyze(Path(folder) / "light.csv", LONG_S)
    return f"""## Commands

`tissox analyze --json` reads an hour's CSV of four simulated probes and their accelerometers at
{LONG_S / took_s:.0f} times real time, start-up included. The target is 300. A file of over 10 MB is
shared between two processes. The larger peaks at {long_mb:.0f} MB, and at
{short_mb:.0f} MB on a tenth of the file. `tissox --help` takes {_run("--help")[0]:.2f} s."""
