"""Start-up is quick, and idle processes small, only while each loads no more than it needs."""

import subprocess
import sys

import pytest

# Write `import scipy` and `scipy.stats.chi2`: SciPy then loads the subpackage on first use.
LARGE_SCIPY = {"scipy.integrate", "scipy.interpolate", "scipy.optimize", "scipy.stats"}
UNWANTED = {
    "import bidlens.cli; bidlens.cli.methods()": {"numpy", "polars", "pydantic", "redis"},
    "import bidlens.cli, bidlens.launcher": {"celery", "fastapi", "httpx", "numpy", "polars"},
    "import workers.worker": {"httpx", "numpy", "polars"},
    "import workers.node": LARGE_SCIPY | {"celery.bin", "httpx"},
    "import service.app": LARGE_SCIPY | {"httpx", "matplotlib"},
    "import service.parsing": {"fastapi", "redis", "scipy"},
}


@pytest.mark.parametrize("code", UNWANTED)
def test_a_process_loads_no_large_package_that_it_can_do_without(code):
    command = [sys.executable, "-c", f"{code}\nimport sys\nprint(*sys.modules)"]
    loaded = subprocess.check_output(command, text=True).splitlines()[-1].split()
    assert UNWANTED[code] & set(loaded) == set()
