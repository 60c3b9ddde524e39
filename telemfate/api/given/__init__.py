"""What callers give to the public functions in place of a study folder, read and checked."""
