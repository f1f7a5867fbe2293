"""The least cap at which closed loops are good, for warmqp and its peers."""
