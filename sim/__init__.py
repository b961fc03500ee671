"""Channels, links, and the engines and test benches that run a core."""
