"""Co-simulations that compare many electrodes or settings, for the docs and for `published`."""
