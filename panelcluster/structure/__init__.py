"""What the groups are: their number, share explained, separation, membership and moves."""
