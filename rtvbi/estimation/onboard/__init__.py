"""Estimators that need only a vehicle's own sensors."""
