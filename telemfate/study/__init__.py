"""A study as the user keeps it: settings, sheets and downloads, loaded and cross-checked."""
