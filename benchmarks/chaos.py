"""3,000 jobs of mixed methods while job processes, workers, the API and Redis are killed."""

import tempfile
from pathlib import Path

from benchmarks.harness import main, table, target
from tests import chaos
from tests.processes import Stack

JOBS_A_KILL = 15


def kills(replications=3_000):
    with (
        tempfile.TemporaryDirectory() as folder,
        Stack(Path(folder), workers=2, lease_seconds=5, webhook_hosts="127.0.0.1") as stack,
    ):
        outcomes, killed = chaos.run(
            stack, jobs=replications, kills=replications // JOBS_A_KILL, patience=600
        )
    table([dict(killed)])
    table([dict(outcomes)])
    target(
        "jobs with the numbers of an undisturbed run", outcomes["identical"], at_least=replications
    )
    target("jobs stored", outcomes["stored"], at_most=replications)
    target("jobs whose webhook came", outcomes["webhook delivered"], at_least=replications)


if __name__ == "__main__":
    main(__doc__, kills=kills)
