"""The complete jobs that the commands run, from reading the input to writing the output."""
