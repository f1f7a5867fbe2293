"""From a model to a folder of C."""
