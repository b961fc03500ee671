"""Links over a multi-antenna channel."""
