"""`make vm-test`: the package under real systemd, in a QEMU guest with no network."""
