"""Methods that work on a whole passage."""
