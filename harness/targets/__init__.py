"""Running generated C on the host, an emulator or a board."""
