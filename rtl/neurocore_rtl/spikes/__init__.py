"""The spike path: from the spike converters to snippets, raw samples and firing rates."""
