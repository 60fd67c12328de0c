"""The global control unit: bus, packages, registers and waveform sequencing."""
