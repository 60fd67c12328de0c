"""A cycle-exact reference of the bus, the GCU and the stimulators.

It follows docs/reference/protocol.md.

Each block has a `rise` method for one rising edge (a "rise") of `spi_clk`. A block that waits keeps
the number of the rise that it waits for, so time can jump from one event to the next.
"""
