"""How readings reach the journal, and outputs leave: over Kafka, or over Redis alone."""
