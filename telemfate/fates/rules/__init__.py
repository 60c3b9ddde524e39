"""The sentence of each rule: the evidence for a claim, with its numbers."""
