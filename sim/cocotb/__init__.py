"""The cocotb tests that every core must pass, their drivers, and the calls that start them."""
