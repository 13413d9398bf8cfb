#!/bin/sh
# Makes what a first deployment needs in a new folder: an authority, a certificate, tokens and a database password.
# Usage: make-secrets.sh DIR [HOST_NAME...]
set -eu

dir=${1:?usage: make-secrets.sh DIR [HOST_NAME...]}
shift
names=IP:127.0.0.1
for name in localhost uncertainty scheduler "$@"; do
    names="$names,DNS:$name"
done

# The folder keeps other users out. Its files are readable, because a container's user is not their owner.
mkdir -m 700 "$dir"
cd "$dir"
umask 022

key="-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
# shellcheck disable=SC2086 # $key is several words.
{
    openssl req -x509 $key -keyout ca.key -out ca.pem -days 3650 -subj "/CN=Headroom authority"
    openssl req -x509 $key -keyout server.key -out server.pem -days 365 -subj /CN=Headroom -CA ca.pem -CAkey ca.key \
        -addext basicConstraints=critical,CA:FALSE -addext extendedKeyUsage=serverAuth -addext "subjectAltName=$names"
}
chmod 644 server.key

for account in operator:operator feeder:feeder reader:reader scheduler:reader; do
    name=${account%:*}
    openssl rand -hex 24 >"$name.token"
    echo "$name ${account#*:} $(cat "$name.token")" >>tokens
done

openssl rand -hex 24 >database-password
echo "database = \"postgres://headroom:$(cat database-password)@postgres/headroom\"" >database.toml
