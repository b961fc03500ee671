"""The Amaranth cores and the catalog of their presets."""
