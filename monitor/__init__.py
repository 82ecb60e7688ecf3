"""What people watch: the board and the metrics."""
