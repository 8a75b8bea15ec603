"""One module for each process of the live service."""
