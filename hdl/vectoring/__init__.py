"""Cores that cancel crosstalk on DSL cables."""
