"""The formats that are not delimited tables. Each reader returns None for a file not its own."""
