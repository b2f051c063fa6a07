"""Reading and writing scenario files, with their variants, overrides and errors."""
