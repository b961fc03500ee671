"""The receiver's work for each channel; see `unbraid.golden.mimo.factoring`."""
