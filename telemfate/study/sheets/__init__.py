"""A module for each thing that a study's sheets say, from whichever layout they come in."""
