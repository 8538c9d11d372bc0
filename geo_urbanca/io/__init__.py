"""Reading users' files into clean frames. There is no planning logic here."""
