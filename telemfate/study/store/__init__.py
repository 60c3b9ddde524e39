"""The detections as compact columns, and what is learnt of the downloads as they are read."""
