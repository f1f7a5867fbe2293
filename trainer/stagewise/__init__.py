"""Training the stagewise form."""
