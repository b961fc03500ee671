"""Cores that detect MIMO vectors."""
