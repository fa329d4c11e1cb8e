"""The alert rules, one to a file, and the life cycle of their episodes."""
