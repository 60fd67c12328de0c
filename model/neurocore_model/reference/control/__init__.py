"""A cycle-exact reference of the bus, the GCU and the stimulators.

It follows docs/reference/protocol.md.

Each block has a `rise` method for one rising edge of `spi_clk`, and those that wait keep the
number of the rise that they wait for. So time can jump from one event to the next.
"""
