"""The `unbraid` command: arguments, progress, tables and reports."""
