"""What damcast keeps in Redis, and the Valkey that it starts when it is given none."""
