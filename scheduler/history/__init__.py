"""Forecasts and their errors, learnt from the measured past."""
