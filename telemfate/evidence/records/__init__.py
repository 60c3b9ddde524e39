"""What was observed of each tag, and who was listening or searching. Nothing here judges a fate."""
