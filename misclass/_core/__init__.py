"""What every other package builds on: checks, messages, a test's accuracy, and MOVER."""
