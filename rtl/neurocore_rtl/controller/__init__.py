"""The adaptive controller: from band power to a direction, and from that to an amplitude."""
