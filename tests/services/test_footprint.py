"""What each process of a box keeps out of memory."""

import subprocess
import sys

import pytest

NOWHERE = {"amqtt", "h5py", "jinja2", "openpyxl", "pytest", "rich", "scipy", "sqlalchemy", "typer"}


@pytest.mark.parametrize(
    ("modules", "unwanted"),
    [
        (["driver.service"], set()),
        (["dsp.service"], set()),
        (["calibration.service"], {"numpy"}),
        (["telemetry.service"], {"numpy"}),
        (["recorder.service"], {"numpy", "hashlib"}),
        (["console.service", "console.web.site"], {"numpy"}),
        (["runtime.supervisor"], {"numpy", "hashlib"}),
    ],
)
def test_a_process_imports_nothing_heavy(modules, unwanted):
    imports = ", ".join(f"tissox_services.{name}" for name in ["runtime.settings", *modules])
    code = f"import sys, tissox_cli.main, {imports}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not (NOWHERE | unwanted) & set(loaded)
