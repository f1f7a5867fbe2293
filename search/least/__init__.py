"""The search for the least cap at which a controller's closed loops are good."""
