"""How a run and its simulator's process talk: files in the work folder, and lines of progress."""

from ..board.link_files import LinkFile

PLAN_FILE = "plan.pickle"
RESULT_FILE = "result.pickle"
LINK_FILE = LinkFile.NAME
SIMULATOR_ENDED = "neurocore: the simulator ended under the running test"
PROGRESS_INTERVAL_S = 0.1
_PROGRESS_MARK = "neurocore progress "


def report_progress(part_done: float) -> None:
    # This also ends the simulator if its parent has gone, since the pipe is then broken.
    print(f"\n{_PROGRESS_MARK}{part_done:.4f}", flush=True)


def parse_progress(line: str) -> float | None:
    if line.startswith(_PROGRESS_MARK):
        return float(line.removeprefix(_PROGRESS_MARK).split()[0])
    return None
