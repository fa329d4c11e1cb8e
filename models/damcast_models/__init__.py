"""Forecasting numerics. Arrays in, arrays out: no I/O and no clock."""
