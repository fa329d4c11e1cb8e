"""The running service: the worker, its process pool, and their start and stop."""
