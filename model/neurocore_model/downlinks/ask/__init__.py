"""The ASK downlink: the host's keying, the analog channel, and the reference of its logic."""
