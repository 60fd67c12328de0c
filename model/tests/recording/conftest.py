import pytest

from neurocore_model.host.decoder import decode_all


@pytest.fixture(scope="session")
def decode(tmp_path_factory):
    """Decodes the bytes of a link file."""
    path = tmp_path_factory.mktemp("link") / "link.bin"

    def decode_bytes(data, **options):
        path.write_bytes(data)
        return decode_all(path, **options)

    return decode_bytes
