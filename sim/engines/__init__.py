"""Engines, which run a core as a model or as compiled RTL, and the tools that build the RTL."""
