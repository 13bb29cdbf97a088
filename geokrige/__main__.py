from geokrige.cli import run_program

run_program()
