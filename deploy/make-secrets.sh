#!/bin/sh
# Makes Prometheus's token and Grafana's password under the folder given, unless they are there.
# Each has a volume of its own, and is readable within it because those servers run as other users.
set -eu
cd "$1"

if [ ! -s prometheus/token ]; then
    makewhole token prometheus --revoke 2>/dev/null || true
    makewhole token prometheus --role read-only > prometheus/token
fi
if [ ! -s grafana/password ]; then
    python -c 'import secrets; print(secrets.token_urlsafe(24))' > grafana/password
fi
chmod 644 prometheus/token grafana/password
