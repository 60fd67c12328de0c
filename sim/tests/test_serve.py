"""`neurocore serve`, as a client in another process meets it."""

import re
import socket
import stat
from unittest import mock

import pytest

from manual import ROOT
from neurocore.live import unix_socket
from neurocore_model.host import commands
from neurocore_model.host.deframer import Deframer
from neurocore_model.host.replies import parse_error, register_value
from neurocore_model.protocol import registers
from served import Served

START = commands.reg_write(registers.REC_RUN, run=1)
LFP_BAND = commands.reg_write(registers.AFE_SETUP, lfp_band=1)


class Client:
    def __init__(self, path):
        self.connection = socket.socket(socket.AF_UNIX)
        self.connection.settimeout(120)
        self.connection.connect(str(path))
        self._lines = self.connection.makefile("rb")
        self.greeting = self.line()

    def line(self):
        return self._lines.readline().decode().strip()

    def ask(self, request):
        self.connection.sendall(f"{request}\n".encode())
        return self.line()

    def send(self, words):
        assert self.ask("send " + " ".join(f"{word:04X}" for word in words)) == "ok"

    def words(self):
        self.ask("advance 30000")
        return [int(word, 16) for word in self.ask("receive").split()[1:]]

    def close(self):
        self._lines.close()
        self.connection.close()


@pytest.fixture
def served(tmp_path):
    with Served(tmp_path, "lfp") as server:
        yield server


def recording_client(served):
    client = Client(served.socket)
    client.send(LFP_BAND)
    client.send(START)
    assert client.ask("advance 50000000").startswith("ok 500")
    return client


def test_a_client_is_the_host_and_gets_the_packets_of_the_results(served):
    assert stat.S_IMODE(served.socket.stat().st_mode) == 0o600
    Client(served.socket).close()
    client = recording_client(served)
    assert client.greeting == "neurocore 1"
    assert Client(served.socket).greeting == "error another client has the chip"
    client.send(commands.reg_read(registers.ID))
    assert registers.ID.unpack(register_value(client.words(), 1))["stim_channels"] == 4
    assert client.ask("get busy_o") == "ok 0"
    assert client.ask("set halt 1") == client.ask("set halt 0") == "ok"
    client.send(commands.reg_write(registers.REC_RUN, run=0))
    client.ask("advance 30000000")
    data = b""
    while text := client.ask("packets 100")[3:]:
        data += bytes.fromhex(text)
    client.send(commands.start_stim())
    assert parse_error(*client.words())
    assert client.ask("break") == "ok"
    # The session must end properly even inside a command.
    client.send(START[:2])
    assert client.ask("quit") == "ok PASS"
    assert served.wait() == 0
    assert sum(packet.frames for packet in Deframer().feed(data)) == 101
    assert (served.out / "link.bin").read_bytes().endswith(data)
    assert [each["kind"] for each in served.summary["warnings"]] == ["refused"]
    assert not served.socket.exists()


def test_the_manuals_session_is_what_the_server_says(served):
    page = (ROOT / "docs/guide/firmware.md").read_text()
    greeting, *lines = re.search(r"(?s)```text\n(.*?)```", page)[1].splitlines()
    client = Client(served.socket)
    assert client.greeting == greeting
    assert [client.ask(line.removeprefix("> ")) for line in lines[::2]] == lines[1::2]
    assert served.wait() == 0


def test_nonsense_is_answered_and_too_much_of_it_ends_the_session(served):
    client = recording_client(served)
    for request in (
        "", "sned D000", "send", "send 12345", "send " + "0 " * 257, "advance -1", "advance 1e9",
        "advance " + "9" * 30, "packets 0", "get nothing", "set resetb 0", "chip 2", "break now",
        "answer", "\x00\xff", "advance ٣",
    ):  # fmt: skip
        assert client.ask(request).startswith("error "), request
    assert client.ask("quit now") == "error this request takes no field"
    assert client.ask("advance 0").startswith("ok")
    assert client.ask("x" * 20_000).startswith("fatal the client has sent a line of over")
    assert served.wait() == 2
    assert served.stderr.splitlines()[-1].startswith("error: the client has sent a line")
    assert not served.summary["ok"]
    assert served.summary["record"]["samples"] > 100


def test_a_client_that_goes_away_in_a_long_advance_leaves_its_results(served):
    client = recording_client(served)
    client.connection.sendall(b"advance 3600000000000\n")
    client.close()
    assert served.wait() == 2
    assert "gone away" in served.summary["failure"]
    assert served.summary["record"]["samples"] > 100


@pytest.mark.nightly
def test_a_server_that_is_terminated_leaves_its_results(served):
    client = recording_client(served)
    served.process.terminate()
    assert served.wait() == 143
    assert "stopped" in served.summary["failure"]
    client.close()


def test_a_file_or_a_live_socket_is_never_replaced(neurocore, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes").write_text("mine")
    assert "is no socket" in neurocore("serve", "--socket", "notes").stderr
    assert (tmp_path / "notes").read_text() == "mine"
    with socket.socket(socket.AF_UNIX) as other:
        other.bind("taken")
        other.listen()
        assert "another program listens" in neurocore("serve", "--socket", "taken").stderr
    refused = neurocore("serve", "nothing", "--socket", "taken")
    assert (refused.status, "nothing is neither" in refused.stderr) == (2, True)
    assert "too long" in neurocore("serve", "--socket", "x" * 200).stderr


def test_a_connection_of_another_user_is_not_the_owners():
    ours, theirs = socket.socketpair()
    with ours, theirs:
        assert unix_socket.is_owners(ours)
        with mock.patch("os.geteuid", return_value=12345):
            assert not unix_socket.is_owners(ours)
