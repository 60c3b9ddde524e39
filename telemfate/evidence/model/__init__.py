"""One hidden Markov model of each fish's days: its states, what each instrument shows of them, and its fit."""
