"""Links over a multi-pair cable."""
