"""Links over a cable plant."""
