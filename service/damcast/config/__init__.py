"""The TOML file and the DAMCAST_* variables."""
