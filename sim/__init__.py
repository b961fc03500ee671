"""Simulation: channels, the links that put cores on them, and the engines that run the cores."""

from unbraid.sim import aliases

aliases.install()
