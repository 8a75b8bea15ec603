"""Real-time monitoring and control of vehicle-bridge interaction."""
