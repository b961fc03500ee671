"""The serial bridge: its protocol, its hardware, and the host's side of it."""
