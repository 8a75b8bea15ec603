"""Reading and writing files of samples."""
