"""Gates, decompositions, schedules and spin dynamics."""
