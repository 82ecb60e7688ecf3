"""The day as a scheduling problem, in whole minutes from now."""
