"""How the core is meant to be clocked, and where it departs from the rules on purpose."""

from neurocore.integration.pin_list import synchronous_inputs
from neurocore_model.front_ends import all_registers, usual_specs
from neurocore_model.protocol.blocks import all_selects
from neurocore_model.protocol.registers import Access

from .rules import BARE, GATED, NO_RESET, WIDE, Pins
from .waivers import Waiver

PINS = Pins(
    synchronous_inputs(),
    both_edges=("spi_clk", *all_selects().values()),
    reset="resetb",
    chain_resets=("power_resetb",),
    selects=tuple(all_selects()),
)

#: `REC_RUN.run` as `rec_clk` sees it.
RUNNING = "run_synchronizer.o"
_FROZEN = "|".join(r.name.lower() for r in all_registers() if r.access == Access.RECORDING)
_CONVERTER_INPUTS = "|".join(
    pin.name for spec in usual_specs() if spec.is_shared for pin in spec.inputs
)

FROZEN_SETTINGS = Waiver(
    BARE,
    rf"gcu\.registers\.({_FROZEN}) -> recording\.("
    r"timebase\.(frozen|sample_index)|spike_timebase\.(frozen|running_index)"
    r"|spike_lane_\d+\.(mode_planes?(_[01])?|code_filter\.frozen_(leak|shift))"
    r"|mark_tail\.frozen|loop\.(frozen|hold_frames)|controller\.(frozen|blank_frames)"
    r"|front_end\.(frozen|setup))"
    rf"|gcu\.registers\.({_FROZEN}) -> analog_settings\.frozen",
    "The recording settings cannot be written while `REC_RUN.run` is set, and are copied only "
    "while its synchronized copy is high.",
)

WAIVERS = (
    FROZEN_SETTINGS,
    Waiver(
        BARE,
        r"(halt|halt_catcher\.latch\.held) -> activity\.(toggle|had_current)",
        "These two sample the polarity pins, which `halt` ends with no clock. If it does so at "
        "the edge after a pulse began, that pulse has a time stamp or none, and both are allowed. "
        "They have a whole `spi_clk` to settle, and no more current flows in that pass.",
    ),
    Waiver(
        BARE,
        r"rec_reset_synchronizer\.held -> (recording|bridge)\..*\.clock_gate",
        "The reset opens the clock gates. It rises with no clock, but then it also resets the "
        "flip-flops behind the gates, and it falls in step with the clock.",
    ),
    Waiver(
        GATED,
        r"(halt|resetb) -> halt_catcher\.latch\.held",
        "Either pin sets the latch, through one OR, which cannot pulse while both are at rest.",
    ),
    Waiver(
        WIDE,
        rf"stim_compliance|vm_above|cb_cp[12]|activity\.blanking_register\.o|{_CONVERTER_INPUTS}",
        "Each bit belongs to a channel of its own.",
    ),
    Waiver(
        WIDE,
        r"(bit_crossing|reply_relay|bridge\.replies|bridge\.packets\.crossing)\.(read|written)_gray"
        r"|bridge\.packets\.steps_gray",
        "Their synchronizers take Gray-coded counts, so one bit changes at a time.",
    ),
    Waiver(
        WIDE,
        r"recording\.controller\.direction",
        "Any mixture of two directions' bits is one of the two, or holds the level for one clock.",
    ),
    Waiver(
        WIDE,
        r"buck_boost_above",
        "Each bit is a comparator of its own. Any mixture moves the mode by one step at most.",
    ),
    Waiver(
        BARE,
        r"bit_crossing\.bits -> \w+\.bit_|reply_relay\.entries -> reply_relay\.entry"
        r"|bridge\.(replies|packets\.crossing)\.entries\.(array\.)?words"
        r" -> bridge\.port\.framer\.miso",
        "An entry of these FIFOs is read only after its count has crossed, and holds until the "
        "other count has come back.",
    ),
    Waiver(
        BARE,
        r"bridge\.port\.(command\.(array\.)?words|orders__length) -> bridge\.sender\..*",
        "The words of a WRITE and their number are used only after the request has crossed, and "
        "hold until the answer has come back.",
    ),
    Waiver(
        NO_RESET,
        r".*\.read_data"
        r"|recording\.lane_\d+\.(decimator\.bits|adaptive_encoder\.predictor\.waiting)_\d+",
        "The read registers of memories, the sampled modulator bits and the predictor's waiting "
        "rows are loaded before they are used.",
    ),
    Waiver(
        NO_RESET,
        r"stim\.channel_\d+\.guard\.(run|counter_run|phase_clocks|counted)",
        "A guard judges only within a pass, and each pass begins these counters anew.",
    ),
)
