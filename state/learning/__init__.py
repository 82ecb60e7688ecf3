"""Learning how long cases take, from those that have finished."""
