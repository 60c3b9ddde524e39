"""Tables that belong to no study folder, given as files or as data frames."""
