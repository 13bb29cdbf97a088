"""Tables in text files, workbooks and vector layers."""
