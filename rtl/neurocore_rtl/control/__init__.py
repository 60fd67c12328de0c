"""The global control unit (GCU): SPI bus, commands, registers and waveform sequencing."""
