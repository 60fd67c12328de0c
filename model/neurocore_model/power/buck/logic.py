"""The buck converter's controller, clock by clock."""

from ...protocol.blocks.buck import AVERAGE_CLOCKS, INPUTS, OUTPUTS, TAPS


class BuckLogic:
    """Driven like the simulator of the Verilog: inputs hold, and outputs follow `clock`."""

    def __init__(self) -> None:
        self._inputs = dict.fromkeys(INPUTS, 0)
        self._outputs = dict.fromkeys(OUTPUTS, 0)
        self._taps = self._was_above = 0
        self._start_over()

    def __getitem__(self, output: str) -> int:
        return self._outputs[output]

    def clock(self, **inputs: int) -> None:
        if unknown := inputs.keys() - INPUTS.keys():
            raise ValueError(f"the controller has no input {', '.join(sorted(unknown))}")
        self._inputs |= inputs
        lock = self._arbitrate()
        self._was_above = self._inputs["buck_above"]
        stepped = self._taps - 1 if self._was_above else self._taps + 1
        self._taps = self._average if lock else min(max(stepped, 0), TAPS)
        units = self._taps if self._inputs["buck_scaling"] else TAPS
        self._outputs = {
            "buck_taps": (1 << self._taps) - 1,
            "buck_units": (1 << units) - 1,
            "buck_lock": int(lock),
        }

    def _start_over(self) -> None:
        self._crossings = self._average = self._dividing_clocks = 0
        self._samples: list[int] | None = None

    def _arbitrate(self) -> bool:
        pins = self._inputs
        if pins["buck_over_window"] or pins["buck_under_window"]:
            self._start_over()
            return False
        if self._average:
            # The divider takes a clock for each tap of its result.
            self._dividing_clocks = min(self._dividing_clocks + 1, self._average)
            return self._dividing_clocks >= self._average
        crossed = pins["buck_above"] != self._was_above
        self._crossings += crossed
        if self._samples is None:
            if crossed and self._crossings >= pins["buck_n1"]:
                self._samples = []
            return False
        self._samples.append(self._taps)
        if (crossed and self._crossings >= pins["buck_n2"]) or len(self._samples) == AVERAGE_CLOCKS:
            self._average = max(1, -(-sum(self._samples) // len(self._samples)))
        return False
