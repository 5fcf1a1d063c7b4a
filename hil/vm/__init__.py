"""`make vm-test`: the shipped unit under real systemd, in a QEMU guest with no network."""
