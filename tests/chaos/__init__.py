"""`make chaos`: faults against real servers. docs/guarantees.md says what is checked."""
