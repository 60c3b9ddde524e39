"""The sentence of each rule: the evidence for a scenario, with its numbers."""
