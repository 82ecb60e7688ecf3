"""What the product talks about: sites, cases, events, days and plans. No I/O."""
