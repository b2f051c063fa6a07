"""Reading text, tables and XML as people save them. It knows nothing of what they describe."""
