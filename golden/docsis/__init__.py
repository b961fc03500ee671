"""DOCSIS upstream equalization: models, wire formats and metrics."""
