"""How a command warns and ends."""

import sys

CHECK_FAILED = 1
INPUT_REFUSED = 2


def warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)
