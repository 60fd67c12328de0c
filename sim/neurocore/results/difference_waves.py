"""Adds what the chip did and what it should have done to the waves of a failed run."""

from collections import deque
from pathlib import Path

from neurocore_tb.board.checks import Difference
from neurocore_tb.engines.harness import WAVES_FILE

SCOPE = "difference"
_SIDES = ("found", "expected")


def variables_of(difference: Difference) -> list[tuple[str, int]]:
    """The name and the width of each variable that `add_to_waves` adds."""
    return [(f"{each.name}_{side}", each.width) for each in difference.traces for side in _SIDES]


def add_to_waves(folder: Path, difference: Difference, window_ps: range) -> None:
    declarations, changes = [f"$scope module {SCOPE} $end\n"], []
    histories = [getattr(trace, side) for trace in difference.traces for side in _SIDES]
    for (name, width), history in zip(variables_of(difference), histories, strict=True):
        # A simulator's identifiers are a few characters long, so a name is a free identifier.
        bits = f" [{width - 1}:0]" * (width > 1)
        declarations.append(f"$var wire {width} {name} {name}{bits} $end\n")
        for time_ps, level in history:
            if time_ps < window_ps.stop:
                digits = f"{level & (1 << width) - 1:b}"
                changes.append((time_ps, f"b{digits} {name}\n" if bits else f"{digits}{name}\n"))
    waiting = deque(sorted(changes, key=lambda change: change[0]))
    path, merged_path = folder / WAVES_FILE, folder / f"{WAVES_FILE}.merged"
    with path.open(encoding="latin-1") as old, merged_path.open("w", encoding="latin-1") as new:
        now_ps = None
        for line in old:
            if line.lstrip().startswith("$enddefinitions"):
                new.writelines([*declarations, "$upscope $end\n"])
            elif line.startswith("#"):
                while waiting and now_ps is not None and waiting[0][0] < int(line[1:]):
                    time_ps, change = waiting.popleft()
                    new.write(f"#{time_ps}\n" * (time_ps > now_ps) + change)
                    now_ps = max(now_ps, time_ps)
                now_ps = int(line[1:])
            new.write(line)
    merged_path.replace(path)
