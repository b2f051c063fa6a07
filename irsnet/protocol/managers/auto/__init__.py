"""`training.scheme = "auto"`: a manager with no settings. docs/auto.md tells how it thinks.

It uses nothing of the AP but what docs/managers.md lists, so a copy of it runs as a plugin.
"""
