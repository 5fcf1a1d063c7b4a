"""One vehicle state, with 1-sigma accuracies, from sources that are checked against each other.

A horizontal vector is a complex number, with north real and east imaginary, so its argument is a
compass bearing. JSON has no complex numbers, so one that is remembered is a `Pair`.

A constant whose comment names no source is a judgement, not a measurement. It was set with the
three real drives of docs/accuracy.md and the bench in view. Its comment says what it stands for, or
what it trades off.
"""
