"""The loop that keeps a site's plan in step with its log and the clock."""
