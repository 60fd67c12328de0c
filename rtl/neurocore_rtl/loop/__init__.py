"""The closed loop: from spikes or band power to a trigger."""
