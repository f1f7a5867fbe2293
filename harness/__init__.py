"""Running, validating and reporting on generated C."""
