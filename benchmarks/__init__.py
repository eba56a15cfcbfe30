"""Monte Carlo studies and timings. Run one as `python -m benchmarks.NAME`."""

import os

from workers.supervisor import ONE_THREAD

os.environ.update(ONE_THREAD)  # as in the service's workers, and before NumPy loads
