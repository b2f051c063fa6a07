"""Following a user: a few probes round its beam, and where it will be next."""
