"""The VISA link, instrument drivers, simulated instruments, runs and their archive."""
