"""Offers a live session to one client on a Unix socket."""

import socket
from contextlib import closing, suppress

from neurocore_tb.board.checks import CheckError
from neurocore_tb.board.refusals import RefusedError

from ..errors import InputError
from ..results.run_warnings import RunWarning
from ..text.wording import counted
from .requests import GREETING, BadRequestError, Requests
from .session import Session
from .unix_socket import Client, ClientError

#: A client with more bad requests speaks another protocol.
MOST_BAD_REQUESTS = 100


def serve(session: Session, listener: socket.socket) -> str | None:
    """Serves until the session ends. Returns the client's mistake, if one has ended it."""
    try:
        client = Client(listener, GREETING)
    except BaseException:
        session.abandon()
        raise
    for record in session.records:
        record.has_own_stimulation = True
    with closing(client):
        try:
            _converse(session, client)
        except (ClientError, InputError, CheckError) as error:
            with suppress(ClientError):
                client.write_line(f"fatal {error}")
            session.close(str(error))
            return None if isinstance(error, CheckError) else str(error)
        except BaseException as error:
            session.close(f"the server was stopped by {type(error).__name__.strip('_')}")
            raise
        session.close()
        failures = [summary["failure"] for _, summary in session.results or () if not summary["ok"]]
        with suppress(ClientError):
            client.write_line(f"ok FAIL {failures[0]}" if failures else "ok PASS")
    return None


def _converse(session: Session, client: Client) -> None:
    requests, refused = Requests(session, client.require_presence), []
    while (line := client.read_line()).strip() != "quit":
        try:
            answer = requests.answer(line)
        except (BadRequestError, RefusedError) as error:
            refused.append(str(error))
            if len(refused) > MOST_BAD_REQUESTS:
                raise ClientError(
                    f"the client has sent over {MOST_BAD_REQUESTS} bad requests, the last: {error}"
                ) from None
            answer = f"error {error}"
        client.write_line(answer)
    if refused:
        text = f"the server refused {counted(len(refused), 'request')}, the first: {refused[0]}"
        for record in session.records:
            record.notes.append(RunWarning("refused", text))
