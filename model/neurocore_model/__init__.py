"""What the chip must do, in plain Python: no Amaranth, no cocotb."""
