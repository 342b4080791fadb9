"""Running a whole problem in virtual time. Start with `simulator`."""
