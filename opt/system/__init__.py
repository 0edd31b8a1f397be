"""Child processes, interrupts, atomic files, users' source files and shadowing."""
