"""Forecasts and backtests of a file, away from the service but by the same models."""
