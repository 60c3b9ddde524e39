"""Bytes in, tidy tables out. Nothing here knows about fish."""
