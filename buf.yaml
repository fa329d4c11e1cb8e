version: v2
modules:
  - path: schemas/damcast_schemas/proto
lint:
  use: [STANDARD]
breaking:
  # The strictest set. It covers fields' names, which the JSON on Kafka depends on.
  use: [FILE]
