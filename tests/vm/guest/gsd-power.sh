#!/bin/sh
# GNOME's power daemon with no screen: Xvfb for its toolkit, and a stand-in for the compositor,
# which has no monitors.
set -eu
name=org.gnome.Mutter.DisplayConfig
path=/org/gnome/Mutter/DisplayConfig
Xvfb :7 -nolisten tcp -extension GLX &
python3 -m dbusmock $name $path $name &
until busctl --user call $name $path org.freedesktop.DBus.Mock AddMethod sssss '' GetResources '' \
    'ua(uxiiiiiuaua{sv})a(uxiausauaua{sv})a(uxuudu)ii' 'ret = 1, [], [], [], 640, 480' &&
    test -e /tmp/.X11-unix/X7; do
    sleep 1
done
DISPLAY=:7 NO_AT_BRIDGE=1 exec /usr/libexec/gsd-power
