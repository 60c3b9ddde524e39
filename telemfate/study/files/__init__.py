"""Finds a study's files, reads each once, and gives their labels and codes one spelling."""
