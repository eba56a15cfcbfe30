"""Start-up is quick, and idle processes small, only while each loads no more than it needs."""

import subprocess
import sys

import pytest

# Write `import scipy` and `scipy.stats.chi2`: SciPy then loads the subpackage on first use.
LARGE_SCIPY = {"scipy.integrate", "scipy.interpolate", "scipy.optimize", "scipy.stats"}
UNWANTED = {"import estimation.catalog": LARGE_SCIPY}


@pytest.mark.parametrize("code", UNWANTED)
def test_a_process_loads_no_large_package_that_it_can_do_without(code):
    command = [sys.executable, "-c", f"{code}\nimport sys\nprint(*sys.modules)"]
    loaded = subprocess.check_output(command, text=True).split()
    assert UNWANTED[code] & set(loaded) == set()
