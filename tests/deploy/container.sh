#!/bin/sh
# Run a command as an unprivileged user on a read-only root. Needs new mount and PID namespaces.
#   container.sh EMPTY_FOLDER USER_ID [MODE SOURCE TARGET]... -- [NAME=VALUE]... COMMAND...
set -eu
root=$1 user=$2
shift 2
mount -t tmpfs root "$root"
cd "$root"
for folder in bin dev etc lib lib64 sbin sys usr; do
    if [ -e "/$folder" ]; then
        mkdir "$folder"
        mount --rbind "/$folder" "$folder"
        [ "$folder" = dev ] || mount -o remount,bind,ro "$folder"
    fi
done
mkdir proc tmp old
mount -t proc proc proc
mount -t tmpfs -o size=64m shm dev/shm
while [ "$1" != -- ]; do
    [ -e "./$3" ] || mkdir -p "./$3"
    mount --bind "$2" "./$3"
    [ "$1" = rw ] || mount -o remount,bind,ro "./$3"
    shift 3
done
shift
pivot_root . old
umount -l old
mount -o remount,bind,ro /
cd /tmp
exec unshare --map-user="$user" --map-group="$user" setpriv --no-new-privs env -i "$@"
