"""What `formation` adds to the command line. `fsw.missions.commands` finds each file by its name."""
