"""Each published model run on its paper's own inputs, beside the paper's results."""
