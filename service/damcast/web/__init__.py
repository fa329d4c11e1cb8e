"""The HTTP side: the operator's page, health checks and metrics."""
