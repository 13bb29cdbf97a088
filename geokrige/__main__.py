from geokrige.cli import main

main(prog_name="geokrige")
