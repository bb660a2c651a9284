#!/bin/sh
# The init container: writes this pod's configuration of digestd and nginx into the folder given.
set -eu
here=$(dirname "$0")

case ${POD_ADDRESS:?} in
*:*) address="[$POD_ADDRESS]" any='[::]' clients='[::]:8080 ipv6only=off' ;;
*) address=$POD_ADDRESS any=0.0.0.0 clients=8080 ;;
esac
sed -e "s/pod-address:/$address:/" -e "s/= 0\.0\.0\.0:/= $any:/" "$here/digestd.conf" >"$1/digestd.conf"
sed "s/listen 8080;/listen $clients;/" "$here/nginx.conf" >"$1/nginx.conf"
digestctl -c "$1/digestd.conf" config nginx --allow "${POD_NETWORK:?}" --into "$1/digestd"
