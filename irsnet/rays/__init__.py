"""Ray-traced channels: the files that hold them, and their rays from one step to the next."""
