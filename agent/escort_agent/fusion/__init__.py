"""One vehicle state, with 1-sigma accuracies, from epochs and wheels."""
