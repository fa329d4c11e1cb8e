"""Streaming forecasts and alerts for dam instruments."""
