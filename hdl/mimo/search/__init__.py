"""The receiver's work for each vector; see `unbraid.golden.mimo.search`."""
