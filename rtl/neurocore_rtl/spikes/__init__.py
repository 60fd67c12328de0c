"""From the spike converters to epochs, raw samples and firing rates."""
