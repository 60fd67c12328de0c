"""The sources' blocks that the core lacks. One that gets a file in `blocks` leaves this list."""

#: Block, source, and its main figures.
NOT_BUILT = (
    ("incremental ADC", "Haas 2019", "14 bits; 75.4 dB"),
    ("multiplexed SAR", "Yeager 2014", "10 bits; 8.2 to 8.6 effective"),
    ("dual-mode front end", "Pu et al.", "64.78 dB; 12× less power"),
    ("VCO front end", "Yeager 2014", "10 bits at 20 kS/s"),
    ("autoranging front end", "Ha 2019", "30× faster; 22 dB more range"),
    ("Miller uplink", "Yeager 2014", "5 nodes at 2 to 10 MHz"),
    ("frequency-locked loop", "Yeager 2014", "an error of at most 4.2 %"),
    ("COOK uplink", "Ha 2019", "6.78 Mb/s on 13.56 MHz"),
    ("ASK downlink", "Ha 2019", "a 16-bit identifier"),
    ("buck converter", "Park 2016", "over 80 % from 45 µA to 4 mA"),
    ("IR³ rectifier", "Ha 2019", "0.8 V within 15 mV"),
    ("buck-boost rectifier", "Ha 2019", "five modes over 11 dB"),
)
