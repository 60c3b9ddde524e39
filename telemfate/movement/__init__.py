"""From each fish's detections to its movement: positions, speeds, residences and gate passages."""
