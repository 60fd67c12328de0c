"""Co-simulations that compare many electrodes or settings. `make figures` prints their tables."""
