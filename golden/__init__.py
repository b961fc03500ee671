"""The mathematics: configurations, bit-true models, references and coefficient software."""
