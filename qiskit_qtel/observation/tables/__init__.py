"""Reading a table of counts: its header, its rows, and each kind of entry."""
