#!/bin/sh
# Stands in for the entrypoint of the postgres image: same variables, real PostgreSQL.
set -eu
export PGDATA="${PGDATA:-/var/lib/postgresql/data}"
echo "$POSTGRES_PASSWORD" > /tmp/password
initdb --no-sync -E UTF8 -U "$POSTGRES_USER" --pwfile /tmp/password -A scram-sha-256
echo "host all all all scram-sha-256" >> "$PGDATA/pg_hba.conf"
echo "CREATE DATABASE $POSTGRES_DB" | postgres --single -F postgres
exec postgres -F -h '*' -k /tmp
