"""Readings in; forecasts and alert events out. Synchronous, with no I/O and no clock."""
