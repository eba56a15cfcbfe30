"""300 jobs while pool processes, workers, the API and Redis are killed at random."""

import tempfile
from pathlib import Path

from benchmarks.harness import main, table, target
from tests import chaos
from tests.processes import Stack


def kills(replications=300):
    with (
        tempfile.TemporaryDirectory() as folder,
        Stack(Path(folder), workers=2, lease_seconds=5) as stack,
    ):
        outcomes, killed = chaos.run(stack, jobs=replications, kills=32, pause=1.0, draws=300)
    table([dict(killed)])
    table([dict(outcomes)])
    target(
        "jobs with the numbers of an undisturbed run", outcomes["identical"], at_least=replications
    )
    target("jobs stored", outcomes["stored"], at_most=replications)


if __name__ == "__main__":
    main(__doc__, kills=kills)
