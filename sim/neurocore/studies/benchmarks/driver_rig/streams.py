"""What the generated Verilog sends in a run, as packets and as the bits on its wires."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from neurocore_model.host.decoder import LinkReader
from neurocore_model.host.link_file import LinkHeader
from neurocore_model.protocol.packet import Packet
from neurocore_model.uplinks.interface import Line, LineBits, Samples
from neurocore_model.uplinks.nrz import Wire
from neurocore_tb.board.plan import Plan

from ...instruments.harness import link_file_of


class Sent(NamedTuple):
    header: LinkHeader
    packets: list[Packet]
    #: Each serial output from the release of reset on, with eight bits in a byte.
    wires: list[bytes]


@dataclass(frozen=True)
class _Tap:
    wire: Wire
    heard: bytearray = field(default_factory=bytearray)

    def feed(self, samples: Samples) -> LineBits:
        self.heard.extend(samples.tobytes())
        return self.wire.feed(samples)


@dataclass(frozen=True)
class _TappedWire(Wire):
    taps: list[_Tap] = field(default_factory=list)

    def pin_decoder(self) -> Line:
        self.taps.append(_Tap(self))
        return self.taps[-1]


def sent_in(plan: Plan) -> Sent:
    """Runs a plan whose uplink is the wire, on the native engine."""
    wire = _TappedWire(plan.uplink.keys)
    with link_file_of(replace(plan, uplink=wire), "native") as path:
        link = LinkReader(path)
        return Sent(link.header, list(link.packets()), [bytes(tap.heard) for tap in wire.taps])
