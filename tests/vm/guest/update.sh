#!/bin/sh
# Put this checkout's packages and board file into a guest that has older ones.
set -eux
cp tests/vm/guest/board.toml /etc/ledd/ledd.toml
install tests/vm/guest/board-devices.sh /usr/local/sbin/board-devices
dpkg -i /job/debs/ledd_*.deb
# Building the module takes minutes under emulation.
cmp native/bridge/ledd_bridge.c /usr/src/ledd-*/ledd_bridge.c || dpkg -i /job/debs/ledd-dkms_*.deb
