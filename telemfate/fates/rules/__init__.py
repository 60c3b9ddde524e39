"""A module per rule. Each has ``claims(record, baseline)``; ``fates.arbitration`` says in which order they speak."""
