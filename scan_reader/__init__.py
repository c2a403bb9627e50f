"""Scan in, finding out. Knows neither the G-code nor the simulator."""
