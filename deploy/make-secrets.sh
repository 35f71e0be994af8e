#!/usr/bin/env bash
# Makes a private authority, the broker's certificate, and a password and a certificate for each role.
# Usage: make-secrets.sh FOLDER [further host names or addresses of the broker...]
set -euo pipefail

folder=${1:?usage: make-secrets.sh FOLDER [HOST...]}
shift
here=$(cd "$(dirname "$0")" && pwd)
for program in openssl mosquitto_passwd; do
  command -v "$program" >/dev/null || { echo "$program is needed; install it" >&2; exit 2; }
done
names=DNS:localhost,DNS:broker,IP:127.0.0.1
for host in "$@"; do
  if [[ $host =~ ^[0-9.]+$ || $host =~ ^[0-9A-Fa-f]*:[0-9A-Fa-f:]+$ ]]; then
    names+=,IP:$host
  elif [[ $host =~ ^[A-Za-z0-9.-]+$ ]]; then
    names+=,DNS:$host
  else
    echo "$host is not a host name or an address" >&2
    exit 2
  fi
done
if [[ -e $folder ]]; then
  echo "$folder exists, and secrets are never overwritten; name a new folder" >&2
  exit 2
fi
mkdir -m 700 "$folder"
cd "$folder"

certify() {
  local name=$1 said
  shift
  said=$(openssl req -config /dev/null -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes \
    -days 825 -keyout "$name.key" -out "$name.crt" -subj "/CN=$name" \
    -addext subjectKeyIdentifier=hash "$@" 2>&1) || { echo "$said" >&2; exit 1; }
}
signed=(-CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE -addext authorityKeyIdentifier=keyid)

certify ca -addext basicConstraints=critical,CA:TRUE -addext keyUsage=critical,keyCertSign
certify broker "${signed[@]}" -addext extendedKeyUsage=serverAuth -addext "subjectAltName=$names"
for role in line regulator operator device observer rig; do
  certify "$role" "${signed[@]}" -addext extendedKeyUsage=clientAuth
  openssl rand -hex 24 >"$role.password"
  echo "$role:$(<"$role.password")" >>passwords
done
mosquitto_passwd -U passwords
cp "$here/mosquitto/roles.acl" .

# The folder keeps others out. Compose mounts these one by one, for users other than their owner.
chmod 644 ./*.crt ./*.password broker.key passwords roles.acl
