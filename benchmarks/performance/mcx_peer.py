"""Runs pmcxcl on one slab in a process of its own, as it prints much. The last line is CPU seconds.

python -m benchmarks.performance.mcx_peer PHOTONS THICKNESS MUA MUS G N
"""

import sys
import time

# First: under pocl 3.1, pmcxcl 0.7.5 fails to build its kernel if it is imported before these.
import numba  # noqa: F401
import numpy as np
import pmcxcl

_VOXELS_ACROSS = 81


def cpu_seconds(photons, thickness_mm, *optics):
    """At its fastest: the slab is two voxels deep, the least it takes, and no fluence is saved."""
    started = time.process_time()
    pmcxcl.run(
        nphoton=int(photons),
        vol=np.ones((_VOXELS_ACROSS, _VOXELS_ACROSS, 2), "uint8"),
        unitinmm=thickness_mm / 2,
        prop=[[0, 0, 1, 1], list(optics)],
        srcpos=[_VOXELS_ACROSS / 2, _VOXELS_ACROSS / 2, 0],
        srcdir=[0, 0, 1],
        issrcfrom0=1,
        tstart=0,
        tend=1e-7,
        tstep=1e-7,
        isreflect=1,
        issave2pt=0,
        minenergy=1e-4,
    )
    return time.process_time() - started


if __name__ == "__main__":
    photons, *slab = map(float, sys.argv[1:])
    cpu_seconds(1000, *slab)  # compiles
    setting_up_s = cpu_seconds(1000, *slab)
    print(f"\n{cpu_seconds(photons + 1000, *slab) - setting_up_s}")
