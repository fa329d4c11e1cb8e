"""Who may do what, for the page and gRPC alike."""
