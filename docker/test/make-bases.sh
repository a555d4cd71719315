#!/bin/sh
# Makes the two base images from Debian's packages, for a machine with no image registry. Needs root.
set -eu
here=$(dirname "$0")

if ! docker image inspect ensweep-test-base >/dev/null 2>&1; then
    root=$(mktemp -d)
    trap 'rm -rf --one-file-system "$root"' EXIT
    chmod 755 "$root"
    debootstrap --variant=minbase --include=python3,python3-venv,postgresql-15 bookworm "$root" ${DEBIAN_MIRROR:-} >/dev/null
    rm -f "$root"/var/cache/apt/archives/*.deb
    tar -C "$root" -c . | docker import --change 'ENV PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin' - ensweep-test-base
fi
docker build --quiet --network none --tag ensweep-test-postgres - <"$here/postgres.Dockerfile"
