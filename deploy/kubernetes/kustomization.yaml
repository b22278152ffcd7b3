# Names the image for every manifest. Apply one part at a time, as docs/reference/clusters.md does:
#
#   kubectl apply -k . -l '!surgecast'       the set-up
#   kubectl apply -k . -l surgecast=sweep    the CronJob
#   kubectl create -k . -l surgecast=run     the DaskJob
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
images:
  - name: surgecast
    newName: surgecast
    newTag: 0.3.0
resources:
  - rbac.yaml
  - storage.yaml
  - network-policy.yaml
  - prepare-volumes.yaml
  - files.yaml
  - cronjob.yaml
  - daskjob.yaml  # Remove this line if the cluster has no Dask operator.
