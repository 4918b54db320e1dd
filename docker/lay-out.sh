#!/bin/sh
# Lays out the files of the image, for the Dockerfile and for its test.  lay-out.sh BINARY FOLDER
set -eu
install -D -m 755 "$1" "$2/root/bin/tabulog"
# For TLS to PostgreSQL, and for the client commands.
install -D -m 644 /etc/ssl/certs/ca-certificates.crt "$2/root/etc/ssl/certs/ca-certificates.crt"
echo 'tabulog:x:65532:65532::/data:' > "$2/root/etc/passwd"
mkdir -p "$2/writable/data" "$2/writable/tmp"
