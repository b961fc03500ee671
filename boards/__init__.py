"""Platforms, the synthesis flow, and the serial bridge with its host driver."""
