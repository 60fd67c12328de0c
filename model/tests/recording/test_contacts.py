"""The contacts' positions and pairs in the description of a link file."""

import io
from dataclasses import replace

import pytest

from neurocore_model.host.contacts import Contacts
from neurocore_model.host.link_file import LinkFormatError, LinkHeader, read_header
from neurocore_model.protocol.stream import StreamSettings

HEADER = LinkHeader(StreamSettings(2), 2000.0, 1.0, ("a", "b"))


def stored(contacts):
    data = replace(HEADER, contacts=contacts).to_bytes()
    assert data[:10] == HEADER.to_bytes()[:10], "older readers must still open the file"
    return read_header(io.BytesIO(data)).contacts


def test_contacts_are_kept_and_take_no_room_if_unknown():
    contacts = Contacts(((0.0, -1.5, 0.0), (2e3, 0.0, 7.0)), True, ((1, 0),))
    assert stored(contacts) == contacts
    assert stored(Contacts()) == Contacts()
    assert b"contacts" not in HEADER.to_bytes()


@pytest.mark.parametrize(
    "contacts",
    [
        *(Contacts((each,)) for each in ((0, 0), (0, 0, "0"), (0, 0, float("nan")), 3)),
        *(Contacts(pairs=(each,)) for each in ((0, 0), (0, -1), (0,), (0, 1.5))),
        Contacts(positions_um=3),
        Contacts(is_grid="yes"),
    ],
)
def test_malformed_contacts_are_refused(contacts):
    with pytest.raises(LinkFormatError, match=r"contacts\."):
        stored(contacts)
