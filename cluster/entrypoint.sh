#!/bin/sh
set -e
# Numba ignores a cache that it cannot write to, and the image's own files may be read-only.
mkdir -p "$NUMBA_CACHE_DIR"
cp -R /opt/procure/kernels/. "$NUMBA_CACHE_DIR"
exec procure "$@"
