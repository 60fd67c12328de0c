"""Time is the number of a rising edge of `spi_clk`; rise 0 is the first after reset."""

import sys

#: When a block that waits for nothing is next due.
NEVER = sys.maxsize
