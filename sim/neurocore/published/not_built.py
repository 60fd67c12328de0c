"""The sources' blocks that the core lacks. One that gets a file in `blocks` leaves this list."""

#: Block, source, and its main figures.
NOT_BUILT = (
    ("Miller uplink", "Yeager 2014", "5 nodes at 2 to 10 MHz"),
    ("frequency-locked loop", "Yeager 2014", "an error of at most 4.2 %"),
    ("COOK uplink", "Ha 2019", "6.78 Mb/s on 13.56 MHz"),
    ("ASK downlink", "Ha 2019", "a 16-bit identifier"),
    ("buck converter", "Park 2016", "over 80 % from 45 µA to 4 mA"),
    ("IR³ rectifier", "Ha 2019", "0.8 V within 15 mV"),
    ("buck-boost rectifier", "Ha 2019", "five modes over 11 dB"),
)
