"""MIMO detection: models and channel preprocessing."""
