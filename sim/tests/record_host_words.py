"""Writes what this checkout's host sends over SPI in a few runs, for later cores to replay.

At a release: python sim/tests/record_host_words.py sim/tests/samples/release-X.Y.Z/host-words.json
"""

import json
import sys
import tempfile
from pathlib import Path
from unittest import mock

import neurocore
from neurocore_tb.board.host_bus import HostBus

SIZE = {"record.channels": 16, "stim.channels": 4}
SCENARIOS = ("stim", "bidirectional", "voltage")
#: The control benches' usual build has no Huffman encoder, so each run is also taken raw.
CODECS = ("huffman", "raw")


def host_words(scenario, codec):
    """Each command as "nanoseconds since power-up: its words in hexadecimal", and the result."""
    commands, send = [], HostBus.send

    def noting_send(bus, words):
        commands.append(f"{bus.now_ps // 1000}: " + " ".join(f"{word:04X}" for word in words))
        return send(bus, words)

    setup = neurocore.configure(scenario, SIZE | {"record.codec": codec})
    with mock.patch.object(HostBus, "send", noting_send), tempfile.TemporaryDirectory() as out:
        result = neurocore.run(setup, out, engine="native")
    assert result.ok, result.summary["failure"]
    return {"pulses": result.summary["stim"]["pulses"], "commands": commands}


if __name__ == "__main__":
    runs = {codec: {name: host_words(name, codec) for name in SCENARIOS} for codec in CODECS}
    Path(sys.argv[1]).write_text(json.dumps(runs, indent=1) + "\n")
