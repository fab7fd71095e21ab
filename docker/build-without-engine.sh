#!/usr/bin/env bash
# Builds the image where there is no Docker engine and no image registry, and runs the demo in it.
# Needs root, and Debian's debootstrap and buildah.
set -euo pipefail
cd "$(dirname "$0")/.."
export BUILDAH_ISOLATION=chroot STORAGE_DRIVER=vfs

base=localhost/debian-base
if ! buildah inspect --type image "$base" >/dev/null 2>&1; then
    container=$(buildah from scratch)
    root=$(buildah mount "$container")
    debootstrap --variant=minbase --include=ca-certificates bookworm "$root"
    # Trust what this machine trusts, for networks that inspect TLS.
    cp /etc/ssl/certs/ca-certificates.crt "$root/etc/ssl/host-bundle.crt"
    rm -f "$root"/var/cache/apt/archives/*.deb
    buildah config --env PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin \
        --env PIP_CERT=/etc/ssl/host-bundle.crt "$container"
    buildah commit --rm "$container" "$base"
fi

buildah build --build-arg BASE="$base" --file docker/Dockerfile --tag localhost/arbowatch .

container=$(buildah from localhost/arbowatch)
trap 'buildah rm "$container" >/dev/null' EXIT
buildah run "$container" -- sh -ec 'test "$(id -u)" != 0; arbowatch demo; ls -l out/*/*/bulletin.pdf'
