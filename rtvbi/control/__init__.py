"""Controller design, its stability check, and the supervised loop."""
