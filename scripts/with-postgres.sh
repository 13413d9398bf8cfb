#!/bin/sh
# Runs a command with HEADROOM_TEST_POSTGRES naming a throwaway PostgreSQL server on loopback, and with
# HEADROOM_TEST_POSTGRES_BIN naming the folder of its programs, for tests that start servers of their own.
set -eu

bin=
for found in "$(command -v pg_ctl || true)" /usr/lib/postgresql/*/bin/pg_ctl; do
    [ -x "$found" ] && bin=$(dirname "$found")
done
[ -n "$bin" ] || { echo "error: pg_ctl is missing; install PostgreSQL's server" >&2; exit 1; }

dir=$(mktemp -d)
# PostgreSQL refuses to run as root.
as_owner=
if [ "$(id -u)" -eq 0 ]; then
    chown postgres "$dir"
    as_owner="runuser -u postgres --"
fi
postgres() { program=$1; shift; (cd "$dir" && $as_owner "$bin/$program" -D data "$@" >/dev/null); }
trap 'postgres pg_ctl stop -m immediate || true; rm -rf "$dir"' EXIT
trap 'exit 130' INT TERM

password=$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')
(umask 022 && echo "$password" >"$dir/password")
postgres initdb --username headroom --pwfile password --auth scram-sha-256 --locale C --encoding UTF8 --no-sync
port=$((30000 + $$ % 2000))
last=$((port + 20))
until postgres pg_ctl start -l log -o "-h 127.0.0.1 -p $port -k $dir -N 400"; do
    port=$((port + 1))
    [ $port -le $last ] || { cat "$dir/log" >&2; exit 1; }
done

HEADROOM_TEST_POSTGRES_BIN=$bin HEADROOM_TEST_POSTGRES="postgres://headroom:$password@127.0.0.1:$port/postgres" "$@"
