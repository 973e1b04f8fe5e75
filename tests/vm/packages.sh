#!/bin/sh
# Usage: packages.sh DIRECTORY SUITE TARGET [MAKE-OPTION...] <SOURCE.tar
# Runs `make deb` on that suite, whatever the host's, and puts the packages in DIRECTORY/TARGET.
# Needs root.
set -eu
builder=$1/builder
target=$1/$3
suite=$2
shift 3

if [ ! -d "$builder" ]; then
    rm -rf --one-file-system "$builder.new"
    mmdebstrap --mode=root --variant=apt --architectures=amd64 --include=make,python3 \
        --dpkgopt=force-unsafe-io "$suite" "$builder.new" </dev/null
    mv "$builder.new" "$builder"
fi
rm -rf "$builder/source" "$target"
mkdir "$builder/source" "$target"
tar -x -C "$builder/source"
# shellcheck disable=SC2016  # for the inner shell
unshare --mount sh -ec 'mount -t proc proc "$0/proc"; exec chroot "$0" "$@"' "$builder" \
    env -u MAKEFLAGS -u TMPDIR PATH=/usr/sbin:/usr/bin make --silent -C /source deb "$@"
find "$builder/source/dist" -name '*.deb' -exec cp -t "$target" {} +
