"""The `bankfull` command. Each command imports what it needs, so that none waits for the rest."""
