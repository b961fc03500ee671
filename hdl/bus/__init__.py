"""Ports, flow control and tables that the cores share."""
