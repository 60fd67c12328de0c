"""Proves that `test_mode` holds the pins of the analog side, whatever the core's state is."""

from pathlib import Path

from neurocore_model.protocol import pins
from neurocore_model.protocol.config import ChipConfig

from .. import programs
from ..structure import TOP

#: Only the top's own gates stay. What a block or a flip-flop drove is then free in the proof.
_TO_GATES = f"""read_verilog core.v
blackbox {TOP}__*
proc -norom
delete {TOP}/t:{TOP}__* {TOP}/t:$*dff*
cd {TOP}
"""


def pins_not_held(verilog: str, config: ChipConfig, folder: Path) -> list[str]:
    """The pins that some state or some other input can move from their levels in test mode."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "core.v").write_text(verilog, encoding="utf-8")
    levels, widths = pins.levels_in_test_mode(config), pins.output_widths(config)
    proofs = (
        f"sat -set test_mode 1 -prove {pin} {widths[pin]}'h{level:x}\n"
        for pin, level in levels.items()
    )
    log = programs.yosys(_TO_GATES + "".join(proofs), folder / "held_pins.log")
    verdicts = [line for line in log.splitlines() if line.startswith("SAT proof finished")]
    return [pin for pin, line in zip(levels, verdicts, strict=True) if "SUCCESS" not in line]
