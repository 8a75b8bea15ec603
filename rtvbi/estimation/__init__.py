"""Sample-by-sample filters."""
