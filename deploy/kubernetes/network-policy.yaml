# Only a DaskJob's own pods may connect to them, and the Dask operator to the HTTP port, which TLS does not
# guard. Change `dask-operator` if the operator is installed in another namespace.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: surgecast
spec:
  podSelector:
    matchLabels: {dask.org/cluster-name: surgecast}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {dask.org/cluster-name: surgecast}
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: dask-operator}
          podSelector:
            matchLabels: {app.kubernetes.io/name: dask-kubernetes-operator}
      ports:
        - {port: 8787, protocol: TCP}
