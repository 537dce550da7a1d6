#!/bin/sh
# Mosquitto takes passwords only from a file of hashes, so make one from the environment.
set -eu
umask 077
printf 'bench:%s\nhistorian:%s\nscada:%s\n' "$BENCH_PASSWORD" "$HISTORIAN_PASSWORD" "$SCADA_PASSWORD" \
    > /mosquitto/data/passwords
mosquitto_passwd -U /mosquitto/data/passwords
exec mosquitto -c /mosquitto/config/mosquitto.conf
