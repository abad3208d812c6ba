#!/bin/sh
# Mosquitto reads passwords only from a file of hashes, so make one from the environment.
set -eu
umask 077
cat >/tmp/mosquitto-passwords <<END
allocator:${MQTT_ALLOCATOR_PASSWORD:?}
bidder:${MQTT_BIDDER_PASSWORD:?}
shop:${MQTT_SHOP_PASSWORD:?}
END
mosquitto_passwd -U /tmp/mosquitto-passwords
exec mosquitto -c /mosquitto/config/mosquitto.conf
