#!/bin/sh
# Prints the Secrets that the manifests use, or the one that is named, so that none is kept in a file:
#
#   ./make-secrets.sh [tls|object-store] | kubectl replace --force -f -
#
# `kubectl apply` would copy them into an annotation.
set -eu

# A new key that the scheduler, the workers and the command share.
tls() {
    key=$(openssl ecparam -name prime256v1 -genkey -noout)
    cert=$(echo "$key" | openssl req -new -x509 -key /dev/stdin -days 365 -subj /CN=surgecast)
    cat <<END
apiVersion: v1
kind: Secret
metadata:
  name: surgecast-tls
type: kubernetes.io/tls
data:
  ca.crt: $(echo "$cert" | openssl base64 -A)
  tls.crt: $(echo "$cert" | openssl base64 -A)
  tls.key: $(echo "$key" | openssl base64 -A)
END
}

# Whichever of these variables are set.
object_store() {
    cat <<END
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
}

case $* in
"") tls; echo ---; object_store ;;
tls) tls ;;
object-store) object_store ;;
*) echo "usage: make-secrets.sh [tls|object-store]" >&2; exit 2 ;;
esac
