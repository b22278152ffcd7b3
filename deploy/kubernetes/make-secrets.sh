#!/bin/sh
# Prints the Secrets that the manifests use, so that no key or credential is kept in a file:
#
#   ./make-secrets.sh | kubectl apply -f -
#
# surgecast-tls holds a new key that the scheduler, the workers and the command share.
# surgecast-object-store holds whichever of the variables below are set.
set -eu

keys=$(mktemp -d)
trap 'rm -rf "$keys"' EXIT
openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 365 -subj /CN=surgecast \
    -keyout "$keys/key" -out "$keys/cert" 2>"$keys/log" || { cat "$keys/log" >&2; exit 1; }

cat <<END
apiVersion: v1
kind: Secret
metadata:
  name: surgecast-tls
type: kubernetes.io/tls
data:
  ca.crt: $(openssl base64 -A <"$keys/cert")
  tls.crt: $(openssl base64 -A <"$keys/cert")
  tls.key: $(openssl base64 -A <"$keys/key")
---
apiVersion: v1
kind: Secret
metadata:
  name: surgecast-object-store
data: {
END
# Amazon's command reads either name for the region, and its Python library only the second.
if [ -n "${AWS_REGION:-}" ]; then export AWS_DEFAULT_REGION="$AWS_REGION"; fi
for name in AWS_ACCESS_KEY_ID AWS_SECRET_ACCESS_KEY AWS_SESSION_TOKEN AWS_REGION AWS_DEFAULT_REGION \
    AWS_ENDPOINT_URL AWS_ENDPOINT_URL_S3 FSSPEC_S3_ENDPOINT_URL; do
    if value=$(printenv "$name"); then
        echo "  $name: \"$(printf %s "$value" | openssl base64 -A)\","
    fi
done
echo "  }"
