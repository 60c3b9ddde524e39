"""A module for each instrument: what it shows in each state, and how to score, learn and simulate that."""
