"""The HTTP side: health checks and metrics."""
