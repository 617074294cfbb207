"""Keys, commands and scripts. The rules of a market are not here."""
