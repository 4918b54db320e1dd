#!/usr/bin/env bash
# Builds the Dockerfile's final stage round a static binary, runs it and queries it.  test.sh BINARY
# Needs root and buildah, but no container engine and no registry.
set -euo pipefail
binary=$(realpath "$1")
cd "$(dirname "$0")"
work=$(mktemp -d)
chmod 755 "$work"
buildah=(buildah --root "$work/storage" --runroot "$work/run" --storage-driver vfs)
runner=

stop() {
  # buildah kills the server when it is told to stop.
  if [ -n "$runner" ]; then kill "$runner" && wait "$runner" || true; fi
  runner=
}
trap 'stop; rm -rf "$work"' EXIT

expect() {
  if [ "$2" != "$3" ]; then echo "container: $1: expected $2, got $3" >&2; exit 1; fi
}
setting() { "${buildah[@]}" inspect --type image --format "{{range .Docker.Config.$1}}{{.}} {{end}}" tabulog; }

sh lay-out.sh "$binary" "$work/build/image"
"${buildah[@]}" build --quiet --format docker --isolation chroot --build-context "build=$work/build" --tag tabulog . > /dev/null
container=$("${buildah[@]}" from --pull-never tabulog)
inside=("${buildah[@]}" run --isolation chroot)
read -ra command <<< "$(setting Entrypoint) $(setting Cmd)"
read -ra health <<< "$(setting Healthcheck.Test)"

start() {
  : > "$work/out"
  "${inside[@]}" --env TABULOG_LISTEN=127.0.0.1:0 "$container" -- "${command[@]}" >> "$work/out" 2>> "$work/log" &
  runner=$!
  for _ in $(seq 600); do
    if TABULOG_URL=$(grep -o 'http://.*' "$work/out"); then export TABULOG_URL; return; fi
    sleep 0.1
  done
  echo "container: the server did not start" >&2
  cat "$work/log" >&2
  exit 1
}

start
"${inside[@]}" --env "TABULOG_URL=$TABULOG_URL" "$container" -- "${health[@]:1}"
"$binary" load ../examples/routes > /dev/null
stop
start
expect "answers after a restart" 8 "$("$binary" query 'reaches(ams, To)' --count)"
expect "owner of the store" 65532 "$(find "$work/storage" -path '*/buildah-volumes/*' -type f -printf '%U\n' | sort -u)"
echo "container: ok"
