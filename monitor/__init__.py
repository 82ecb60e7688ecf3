"""What people watch and read: the board, metrics and reports, and the client of the API."""
