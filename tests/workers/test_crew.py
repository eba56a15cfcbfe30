from workers.activity import Activity
from workers.crew import Crew
from workers.store.records import Run

IDLE = Activity(pid=1, express=False)
BUSY = Activity(pid=2, express=False, run=Run("job", 1))
EXPRESS = Activity(pid=3, express=True, run=Run("short", 1))


class Switch:
    running = False

    def tend(self):
        self.running = True

    def ask_to_stop(self):
        self.running = False


def test_one_process_loads_first_and_the_express_lane_runs_only_around_its_jobs():
    crew = Crew([Switch(), Switch()], Switch())

    def running(activities, minute, waits=False):
        crew.tend(activities, 60 * minute, express_waits=waits)
        return [part.running for part in crew.parts]

    assert running([], 0) == [True, False, False]
    assert running([IDLE], 0) == running([BUSY, BUSY], 0) == [True, True, False]
    assert running([BUSY, BUSY], 1, waits=True) == [True, True, True]
    assert running([BUSY, BUSY, EXPRESS], 9) == running([IDLE, IDLE], 18) == [True, True, True]
    assert running([BUSY, IDLE], 20) == [True, True, False]
    assert running([BUSY, BUSY], 21, waits=True) == [True, True, True]
