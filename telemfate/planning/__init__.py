"""What a planned study could show, from simulated seasons."""
