"""Programs 1 to 4 of the paper, each in the module that bears its number."""
