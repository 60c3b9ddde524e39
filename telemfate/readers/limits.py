"""Sizes far above real use, past which a file is refused at once."""

LINE_BYTES = 1_000_000
COLUMNS = 10_000
ARCHIVE_FILES = 10_000
EXPANSION = 500
"""How many times its packed size an archive may grow to. Real exports grow 5 to 50 times."""
FREE_EXPANSION_BYTES = 50_000_000
"""Below this, an archive may grow any number of times."""
