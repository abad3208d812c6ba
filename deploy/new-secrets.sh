#!/bin/sh
# Writes fresh secrets to a new file that only its owner can read. systemd, Compose and kubectl
# all take this format, and each uses the lines that it needs.
set -eu

if [ $# -ne 1 ]; then
  echo "usage: $0 FILE" >&2
  exit 2
fi
if [ -e "$1" ]; then
  echo "error: $1 exists already, and is left as it is" >&2
  exit 2
fi

umask 077
{
  echo "SHOP_SECRET=whsec_$(head -c 32 /dev/urandom | base64)"
  for name in ALLOCATOR_TOKEN POSTGRES_PASSWORD GRAFANA_PASSWORD \
    MQTT_ALLOCATOR_PASSWORD MQTT_BIDDER_PASSWORD MQTT_SHOP_PASSWORD; do
    # Hexadecimal needs no escaping in a URL.
    echo "$name=$(od -An -v -N24 -tx1 /dev/urandom | tr -d ' \n')"
  done
} >"$1"
