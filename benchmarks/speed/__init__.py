"""`make bench`: damcast beside the alternatives. docs/speed.md has the method."""
