# Runs in the guest as root. It follows docs/install.md, with the checks between the page's blocks.
set -Eeuo pipefail
grep -q escort.vm-test /proc/cmdline
trap 'journalctl --no-pager --unit escort-agent --unit peers --lines 60' ERR
cd /mnt

block() {
    echo "== docs/install.md, block $1"
    eval "$(awk -v n="$1" '/^```/ { on = /^```sh/ && ++count == n; next } on' docs/install.md)"
}
check() { PYTHONPATH=/mnt/hil "$PYTHON" -B -m vm.checks "$1"; }

printf '[global]\nno-index = true\nquiet = 1\nfind-links = /mnt/wheels\n' > /etc/pip.conf
echo 127.0.0.1 localhost > /etc/hosts
ip link add can0 type vcan

block 1
RECEIVER=/dev/ttyS1 NTP=127.0.0.1 FMS=ws://127.0.0.1:8765/
block 2
block 3
PYTHON=/opt/escort-agent/bin/python
sed -i 's/^# id =$/id = "11111111-2222-3333-4444-555555555555"/' /etc/escort-agent/config.toml
systemd-run --quiet --unit peers --setenv PYTHONPATH=/mnt/hil "$PYTHON" -B -m vm.peers
check peers
block 4
for name in readiness confinement watchdog can_link leap_second; do check "$name"; done
block 5
check readiness
block 6
test ! -e /opt/escort-agent
if systemctl is-active --quiet escort-agent; then exit 1; fi
echo VM TEST PASSED
