"""The parts of validate.py: measurements, runs, their comparison and its plots."""
