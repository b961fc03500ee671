"""Simulations that put cores between a transmitter and a receiver."""
