"""The interrogator's program: it finds the nodes, sets them up, and stores what they send."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from neurocore_model.front_ends.vco import OVERLOAD_CODE
from neurocore_model.host.link_file import LinkWriter
from neurocore_model.protocol.blocks import miller
from neurocore_model.protocol.stream import Flag
from neurocore_model.reference.decimator import CodeChanges
from neurocore_model.reference.marks import Marks
from neurocore_model.reference.packets import Packetizer
from neurocore_model.uplinks.miller import Receiver, answered_id, assignment, node_codes, query
from neurocore_model.uplinks.miller.interrogator import channel_setup, offset_setup
from neurocore_model.uplinks.miller.joint_receiver import JointReceiver

from ..board.checks import CheckError, at
from .board import Heard, NodeBoard
from .plan import NodesPlan

#: After this many slots, a node at any corner has locked to any subcarrier.
LOCKING_SLOTS = 24
#: Noise can spoil an answer, so the host asks for every ID up to this often.
QUERY_ROUNDS = 3
#: The loops take 26 ms to step through the largest offset at their usual corner.
MOST_SETTLING_SLOTS = 2048
#: On a steady input, a loop has settled once the median of this many codes is this small.
_JUDGED_SLOTS, SETTLED_CODES = 5, 2
_BLOCK_SLOTS = 32


class NodeHost:
    """The host knows how many nodes there are. It learns their IDs from their answers alone."""

    def __init__(self, plan: NodesPlan, board: NodeBoard, link_file: BinaryIO) -> None:
        self._plan, self._board = plan, board
        self._writer = LinkWriter(link_file, plan.record.link_header)
        self._receiver = JointReceiver(miller.SUBCARRIERS[: len(plan.nodes)])
        #: The subcarrier of each ID that has answered.
        self.subcarriers: dict[int, int] = {}
        self.frames = 0
        #: The channels whose loops had not taken their offsets away when the recording began.
        self.unsettled: list[int] = []
        #: For each channel, its samples that were in overload, and those that arrived wrong.
        self.overloaded, self.wrong = np.zeros((2, plan.record.stream.channels), np.int64)

    def run(self, on_progress: Callable[[float], None]) -> None:
        self._slots([()] * LOCKING_SLOTS)
        self._find_nodes()
        self._set_up()
        self._record(on_progress)

    def _slots(self, commands: Sequence[Sequence[int]]) -> list[Heard]:
        for command in commands:
            self._board.send(command)
        return [self._board.receive() for _ in commands]

    def _find_nodes(self) -> None:
        receiver, wanted = Receiver(miller.DEFAULT_SUBCARRIER), len(self._plan.nodes)
        found: set[int] = set()
        for asked in np.tile(np.arange(1 << miller.ID_BITS), QUERY_ROUNDS).reshape(-1, 8).tolist():
            heard = self._slots([slot for node_id in asked for slot in (query(node_id), ())])
            for node_id, answer in zip(asked, heard[1::2], strict=True):
                if any(
                    answered_id(each.bits) == node_id for each in receiver.feed(answer.waveform)
                ):
                    found.add(node_id)
            if len(found) == wanted:
                self.subcarriers = dict(zip(sorted(found), miller.SUBCARRIERS, strict=False))
                return
        raise CheckError(
            f"{at(self._board.now_ps)}, the host has heard {len(found)} of {wanted} nodes in "
            f"{QUERY_ROUNDS} rounds of queries. Raise link.snr_db"
        )

    def _set_up(self) -> None:
        """A new subcarrier ends a node's lock, and with it the node's hearing, so it comes last."""
        record = self._plan.record
        fields = {**record.mode.setup, "gain": record.front_end.request.gain_step}
        offset = fields.pop("offset")
        for node_id in self.subcarriers:
            self._slots([channel_setup(node_id, **fields), offset_setup(node_id, offset)])
        self._slots([assignment(*pair) for pair in self.subcarriers.items()])
        self._slots([()] * LOCKING_SLOTS)
        for _ in range(MOST_SETTLING_SLOTS // _BLOCK_SLOTS if fields["loop"] else 0):
            heard = self._slots([()] * _BLOCK_SLOTS)
            left = np.median([self._codes(each) for each in heard[-_JUDGED_SLOTS:]], axis=0)
            self.unsettled = np.flatnonzero(np.abs(left) > SETTLED_CODES).tolist()
            if not self.unsettled:
                break

    def _codes(self, heard: Heard) -> NDArray[np.int64]:
        """The code of each channel. The user knows which node lies where."""
        by_subcarrier = node_codes(self._receiver.decode(heard.waveform))
        rows = [self.subcarriers[node.id] - 1 for node in self._plan.nodes]
        return by_subcarrier[rows].ravel()[: len(self.wrong)]

    def _record(self, on_progress: Callable[[float], None]) -> None:
        record, settings = self._plan.record, self._plan.record.stream
        packetizer = Packetizer(settings)
        changes = CodeChanges(settings.channels, settings.order, settings.code_bits)
        packets = packetizer.start(settings.first_sample)
        self._board.start_signal()
        # A slot's codes arrive in the next slot.
        slots = islice(self._stream(record.frames + 1), 1, None)
        while block := list(islice(slots, _BLOCK_SLOTS)):
            codes = np.array([self._codes(heard) for heard in block], np.int32)
            true_codes = np.array(
                [heard.true_codes.ravel()[: settings.channels] for heard in block]
            )
            self.wrong += np.count_nonzero(codes != true_codes, axis=0)
            self.overloaded += np.count_nonzero(np.abs(true_codes) >= OVERLOAD_CODE, axis=0)
            marks = Marks.none(*codes.shape)
            marks.flags[np.abs(codes) >= OVERLOAD_CODE] = Flag.OVERLOAD
            packets += packetizer.feed(changes.feed(codes), marks=marks)
            self.frames += len(block)
            if self.frames == record.frames:
                packets += packetizer.stop()
            for packet in packets:
                self._writer.write(packet)
            packets.clear()
            on_progress(self.frames / record.frames)

    def _stream(self, slots: int) -> Iterator[Heard]:
        """Keeps the simulator a block ahead, so that it works while the host decodes."""
        ahead = min(slots, 2 * _BLOCK_SLOTS)
        for _ in range(ahead):
            self._board.send()
        for slot in range(slots):
            yield self._board.receive()
            if slot + ahead < slots:
                self._board.send()
