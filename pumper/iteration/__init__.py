"""What an iteration is, how it is planned, and the stages that build it."""
