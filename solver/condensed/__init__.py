"""The condensed form: equalities are eliminated and the cost is factored on each call."""
