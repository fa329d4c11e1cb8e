"""The behaviour model: what the loads explain of a reading, and tests for readings that have left it."""
