"""The plan of an estimate: a TOML file that every later release must keep opening."""
