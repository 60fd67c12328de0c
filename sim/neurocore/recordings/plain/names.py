"""The names of columns and rows that hold times, counts and other bookkeeping."""

import re

from ..electrodes import is_no_electrode

_TIMES = r"t|(elapsed|rel|relative|unix)?(times?|timestamps?)|zeit|temps|tiempo|tempo|tijd"
_COUNTERS = (
    r"idx|index|seq|sequence|(sample|packet|package|frame|row|seq|sequence)s?"
    r"(index|idx|id|number|no|nr|num|#|count|counter)|samples?|packet|counter"
)
#: What OpenBCI's, Muse's, Emotiv's and Spike2's exports have beside the electrodes.
_OTHERS = (
    r"(other|notused|unused|reserved|interpolated|headbandon|keyboard|digmark|textmark)\d*|"
    r"(digital|analog|accel)channel\d+\(.*\)|aux(left|right)|timestamp\(formatted\)|"
    r"marker(index|type|valueint|hardware)|(event|trigger|marker|stim|stimulus)(code|id|value)|"
    r"label|class|trial|epoch|condition|stimulus"
)


def squeezed(name: str) -> str:
    return re.sub(r"[ _.]", "", name.lower())


def is_time_name(name: str) -> bool:
    return bool(re.fullmatch(_TIMES, squeezed(name)))


def is_counter_name(name: str) -> bool:
    return bool(re.fullmatch(_COUNTERS, squeezed(name)))


def why_no_electrode(name: str) -> str:
    """Empty if `name` may be an electrode's."""
    # Spike2 puts the channel's number before its title.
    name = re.sub(r"^\d+[a-z]? ", "", name[:300])
    if is_counter_name(name):
        return "a counter"
    return "no electrode" * bool(is_no_electrode(name) or re.fullmatch(_OTHERS, squeezed(name)))
