"""What methods are built on: the solvers, the relaxation, rounding and repair."""
