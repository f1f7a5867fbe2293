"""The dense form: equalities eliminated, with an active-set finish."""
