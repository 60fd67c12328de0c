"""The parts of `RecordingBench`. They take one period of `rec_clk` at a time, and know no cocotb.

A *clock* is a period of `rec_clk`. Clocks are counted from the first rising edge after reset.
"""
