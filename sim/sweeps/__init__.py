"""Long runs: sharing the work out, resuming it, reporting progress and summing up errors."""
