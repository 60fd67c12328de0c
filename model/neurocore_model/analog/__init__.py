"""The analog world round the core: electrodes, tissue, stimulators and recorders."""
