"""One vehicle state, with 1-sigma accuracies, from sources that are checked against each other.

A horizontal vector is a complex number, with north real and east imaginary, so its argument is a
compass bearing. JSON has no complex numbers, so one that is remembered is a `Pair`.
"""
