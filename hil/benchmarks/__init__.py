"""`make bench`: the figures in docs/performance.md and docs/accuracy.md."""
