"""What each stimulator needs: its local control unit and charge balancing."""
