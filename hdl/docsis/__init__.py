"""Cores that equalize the DOCSIS upstream."""
