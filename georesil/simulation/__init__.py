"""The event timeline, Monte Carlo batches, executors and results."""
