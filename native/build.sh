#!/bin/sh
# Builds the BPF programs and the addon into native/build/Release. Needs clang, g++, make, python3 and
# the development files of libbpf (1.0 or later).
set -eu
cd "$(dirname "$0")"

# Node's own headers, where they are installed, save a download.
prefix=$(node -p 'path.resolve(process.execPath, "../..")')
[ -f "$prefix/include/node/node_api.h" ] && set -- --nodedir="$prefix" "$@"

exec node "$(node -p 'require.resolve("node-gyp/bin/node-gyp.js")')" configure build --loglevel=error --jobs=max "$@"
