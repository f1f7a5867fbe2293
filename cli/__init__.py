"""The warmqp command."""
