"""Reading and writing files. All guessing about files is here."""
