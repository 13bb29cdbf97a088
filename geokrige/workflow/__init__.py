"""The stages of a job, from reading the input to writing the output."""
