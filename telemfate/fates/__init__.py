"""What became of each fish: the rules, what the study's own fish teach them, and their arbitration."""
