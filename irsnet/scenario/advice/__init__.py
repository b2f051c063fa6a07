"""What `irsnet check` says of a valid scenario, without running it."""
