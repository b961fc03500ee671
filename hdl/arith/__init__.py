"""Pipelined fixed-point arithmetic that the cores share."""
