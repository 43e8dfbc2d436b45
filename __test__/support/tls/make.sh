#!/usr/bin/env bash
# Remakes the test certificates, valid from 2020 to 2120: `bash __test__/support/tls/make.sh`.
# There are three authorities, so that a test can trust each in another way. Their keys are thrown
# away; the servers' key guards nothing and is public.
set -euo pipefail
out=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
cd "$work"

touch index
cat >config <<'END'
[ca]
default_ca = test
[test]
database = index
serial = serial
rand_serial = yes
new_certs_dir = .
default_md = sha256
unique_subject = no
policy = names
[names]
commonName = supplied
[authority]
basicConstraints = critical,CA:TRUE
keyUsage = critical,keyCertSign
[server]
basicConstraints = critical,CA:FALSE
subjectAltName = IP:127.0.0.1,DNS:flags.test
END

key() { openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256 >"$1"; }
sign() {
  openssl req -new -key "$1" -subj "/CN=$2" -out request
  openssl ca -config config -batch -notext -in request -keyfile ca.key \
    -startdate 20200101000000Z -enddate 21200101000000Z "${@:3}" 2>/dev/null
}

key "$out/server.key"
for name in a b c; do
  key ca.key
  sign ca.key "Halyard test CA $name" -extensions authority -selfsign -out "$out/ca-$name.pem"
  sign "$out/server.key" 'Halyard test server' -extensions server -cert "$out/ca-$name.pem" \
    -out "$out/server-$name.pem"
done

# Self-signed ones, for the reasons of a refusal. The later of two dates counts.
cp "$out/server.key" ca.key
own() { sign ca.key 'Halyard test server' -selfsign -out "$out/server-$1.pem" "${@:2}"; }
own self-signed -extensions server
own authority -extensions authority
own expired -extensions server -enddate 20210101000000Z
own future -extensions server -startdate 21190101000000Z
