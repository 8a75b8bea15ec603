"""The site file, validated and turned into mechanical objects."""
