"""The dialogs. Each is drawn from the day as it was when it opened, so nothing in it moves."""
