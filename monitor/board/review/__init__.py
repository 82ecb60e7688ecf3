"""Review: any day looked back on, trends, and policies compared."""
