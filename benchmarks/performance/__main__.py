import os
import platform
import re
from pathlib import Path

from benchmarks.page import write_page

SECTIONS = (
    "box", "analyze", "pulse", "driver", "modules", "soak", "traffic", "disk",
    "backlog", "faults", "fleet", "station", "monte_carlo", "wheels",
)  # fmt: skip

cpuinfo = Path("/proc/cpuinfo").read_text()
named = re.search(r"model name\s*: (.*)", cpuinfo)
processor = named[1] if named else platform.machine()
# A virtual machine hides the model, and the Monte Carlo engine is three times as fast with AVX-512.
processor += ", with AVX-512" if "avx512f" in cpuinfo else ", without AVX-512"
write_page(
    "performance",
    f"""# Performance

`make bench` measures all of this and writes the page; `make bench ARGS=box` does one section.

The machine has {os.cpu_count()} cores ({processor}) and Python {platform.python_version()}.
Nothing was measured on a Pi. The targets assume that a Pi Zero 2 W's cores are ten times slower.
""",
    SECTIONS,
)
