"""Finding plans: repair, local search and CP-SAT."""
