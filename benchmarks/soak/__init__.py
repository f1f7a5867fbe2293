"""The soak test: is every status of the generated C true?"""
