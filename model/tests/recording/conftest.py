import pytest

from neurocore_model.host.decoder import LinkReader, decode_all


@pytest.fixture(scope="session")
def decode(tmp_path_factory):
    """Decodes the bytes of a link file."""
    path = tmp_path_factory.mktemp("link") / "link.bin"

    def decode_bytes(data, **options):
        path.write_bytes(data)
        return decode_all(path, **options)

    return decode_bytes


@pytest.fixture(scope="session")
def open_link(tmp_path_factory):
    """Opens the bytes of a link file. The reader is good until the next call."""
    path = tmp_path_factory.mktemp("link") / "link.bin"

    def open_bytes(data, **options):
        path.write_bytes(data)
        return LinkReader(path, **options)

    return open_bytes
