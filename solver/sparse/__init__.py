"""The sparse form: iterations on the whole KKT matrix."""
