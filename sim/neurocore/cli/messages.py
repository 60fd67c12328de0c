"""How a command warns and ends."""

import sys

CHECK_FAILED = 1
#: The input was refused, or a tool, a library or the machine failed.
COULD_NOT_RUN = 2


def warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)
