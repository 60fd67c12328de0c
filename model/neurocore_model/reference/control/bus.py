"""Both directions of the slotted bus, and the queue of words that wait for a slot."""

from collections import deque
from enum import Enum, auto

from ...protocol import words
from .timebase import NEVER

_WORD_MASK = (1 << words.WORD_BITS) - 1


class BusEvent(Enum):
    WRONG_LENGTH = auto()
    BREAK = auto()
    SILENCE = auto()


class Receiver:
    """Finds host words, breaks and silences."""

    def __init__(self) -> None:
        self._low_rises = 0
        self._in_host_word = False
        self._bits = 0
        self._silent_from = 0
        self._found: int | BusEvent | None = None

    def rise(self, now: int, select: int, data: int) -> int | BusEvent | None:
        """Return the word or event that the previous rising edge completed."""
        found, self._found = self._found, None
        if found is None and self.next_silence(now) == now:
            found = BusEvent.SILENCE
        if select:
            if self._in_host_word:
                self._end_host_word(now)
            self._low_rises = 0
        elif self._low_rises < words.BREAK_CLOCKS:
            if self._low_rises == 0:
                self._in_host_word = now % words.SLOTS == words.HOST_ID
            self._bits = (self._bits << 1 | data) & _WORD_MASK
            self._low_rises += 1
            if self._low_rises == words.BREAK_CLOCKS:
                self._found = BusEvent.BREAK
        return found

    def _end_host_word(self, now: int) -> None:
        self._in_host_word = False
        self._silent_from = now
        if self._low_rises == words.WORD_BITS:
            self._found = self._bits
        elif self._low_rises < words.BREAK_CLOCKS:
            self._found = BusEvent.WRONG_LENGTH

    def next_silence(self, now: int) -> int:
        """The first rise from `now` on that reports a silence, if no host word comes."""
        if self._in_host_word:
            return NEVER
        earliest = max(now, self._silent_from + 1)
        return earliest + (self._silent_from - earliest) % words.SILENCE_CLOCKS

    def settled(self, select: int) -> bool:
        """Whether only silences will be reported while the select line keeps this level."""
        return self._found is None and self._low_rises == (0 if select else words.BREAK_CLOCKS)


class Replies:
    """The words that the chip has not begun to send."""

    def __init__(self) -> None:
        self.error_word: int | None = None
        self.reply_words: deque[int] = deque()

    @property
    def waiting(self) -> bool:
        return self.error_word is not None or bool(self.reply_words)

    def queue_reply(self, chip_id: int, value: int) -> None:
        self.reply_words.extend(
            words.REPLY_MARK.put(words.REPLY_MARK_VALUE)
            | words.REPLY_CHIP.put(chip_id)
            | words.REPLY_BYTE_INDEX.put(index)
            | words.REPLY_BYTE.put(value >> 8 * index & 0xFF)
            for index in reversed(range(words.REPLY_WORDS))
        )

    def take(self) -> int:
        if self.error_word is None:
            return self.reply_words.popleft()
        word, self.error_word = self.error_word, None
        return word

    def drop(self) -> None:
        self.error_word = None
        self.reply_words.clear()


class Transmitter:
    """Puts a word on the bus, a bit at each falling edge."""

    def __init__(self) -> None:
        self.pulls_select = 0
        self.data = 0
        self._word = 0
        self._bits_left = 0

    @staticmethod
    def may_begin(now: int, select: int, chip_id: int) -> bool:
        """Whether the falling edge after this rising edge is a free slot of this chip."""
        return bool(select) and (now + 1) % words.SLOTS == chip_id

    def begin(self, word: int) -> None:
        self._word = word
        self._bits_left = words.WORD_BITS

    def fall(self) -> None:
        if self._bits_left:
            self._bits_left -= 1
            self.pulls_select, self.data = 1, self._word >> self._bits_left & 1
        else:
            self.pulls_select = self.data = 0

    @property
    def sending(self) -> bool:
        return bool(self._bits_left or self.pulls_select)
