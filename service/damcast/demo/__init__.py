"""A simulated dam, for trying damcast with no data and no servers."""
