"""The coupled plant that stands in for hardware."""
