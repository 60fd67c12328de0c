"""What the chip must do, in plain Python: no Amaranth, no cocotb."""

from .caches import redirect_library_caches

# Every program of ours imports this package before a library looks for its cache.
redirect_library_caches()
