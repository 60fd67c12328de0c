import numpy as np
import pytest
from reedsolo import RSCodec

from neurocore_model.host.fec import FecChecker, FecDecoder
from neurocore_model.protocol import fec
from neurocore_model.uplinks.interface import LineError

BLOCKS, LEAD = 8, 515
DATA = np.random.default_rng(1).integers(0, 2, BLOCKS * 4096, np.uint8)
# The third and fourth block are idle.
DATA[2 * 4096 : 4 * 4096] = 0


def encoded(data):
    blocks = [
        np.array([RSCodec(16).encode(block[n::4].tobytes()) for n in range(4)], np.uint8).T
        for block in np.packbits(data).reshape(-1, 512)
    ]
    line = b"".join(bytes.fromhex("E53003E2") + block.tobytes() for block in blocks)
    return np.r_[np.zeros(LEAD, np.uint8), np.unpackbits(np.frombuffer(line, np.uint8))]


LINE = encoded(DATA)


def at(block, bit):
    return LEAD + block * 4640 + bit


def through(reader, line):
    cuts = np.sort(np.random.default_rng(2).integers(0, len(line), 40))
    return np.concatenate([reader.feed(piece) for piece in np.split(line, cuts)])


def test_the_code_adds_less_than_15_percent():
    assert fec.expansion(True) == 4640 / 4096 < 1.15


@pytest.mark.parametrize("reader", [FecChecker, FecDecoder])
def test_a_clean_line_gives_its_data(reader):
    assert np.array_equal(through(reader(), LINE), DATA)


def test_scattered_errors_are_mended_and_counted():
    wrong = np.random.default_rng(3).random(len(LINE)) < 2e-3
    in_codewords = (np.arange(len(LINE)) >= LEAD) & ((np.arange(len(LINE)) - LEAD) % 4640 >= 32)
    decoder = FecDecoder()
    assert np.array_equal(through(decoder, LINE ^ wrong), DATA)
    assert decoder.corrections == (4 * BLOCKS, 0, (wrong & in_codewords).sum())


@pytest.mark.parametrize("start", [-100, 0, 33, 1007, 4000])
def test_a_burst_of_249_bits_is_mended_wherever_it_begins(start):
    line = LINE.copy()
    line[at(5, start) :][:249] ^= 1
    assert np.array_equal(through(FecDecoder(), line), DATA)


def test_a_longer_burst_spoils_only_its_own_bits():
    line, decoder = LINE.copy(), FecDecoder()
    line[at(5, 32 + 800) :][:400] ^= 1
    wrong = np.flatnonzero(through(decoder, line) != DATA)
    assert wrong.tolist() == list(range(5 * 4096 + 800, 5 * 4096 + 1200))
    assert decoder.corrections.failed_codewords == 4


@pytest.mark.parametrize("block", [1, 2])
@pytest.mark.parametrize("slip", [-1984, -40, -1, 1, 40])
def test_a_line_that_loses_or_gains_bits_spoils_one_block(block, slip):
    place = at(block, 100)
    line = np.r_[LINE[:place], np.ones(max(slip, 0), np.uint8), LINE[place - min(slip, 0) :]]
    found = through(FecDecoder(), line)
    assert np.array_equal(found[: block * 4096], DATA[: block * 4096])
    assert np.array_equal(found[(block + 1) * 4096 :], DATA[(block + 1) * 4096 :])


@pytest.mark.parametrize(
    ("bit", "words"),
    [(31, "block 3 does not begin with the marker"), (32, "parity"), (4639, "parity of block 3")],
)
def test_the_checker_allows_no_wrong_bit(bit, words):
    line = LINE.copy()
    line[at(3, bit)] ^= 1
    with pytest.raises(LineError, match=words):
        through(FecChecker(), line)


def test_the_checker_notices_a_line_that_stays_silent():
    with pytest.raises(LineError, match="no block has begun"):
        through(FecChecker(), np.zeros(5000, np.uint8))
