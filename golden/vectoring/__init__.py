"""Crosstalk cancellation on DSL cables: models and coefficient software."""
