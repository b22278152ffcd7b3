# Gives the two volumes to user 10001, once. Kubernetes does not apply `fsGroup` to a ReadWriteMany volume
# unless its driver asks for that, so a new one belongs to root and a run could not write to it.
# This is the only pod that runs as root. Where that is forbidden, or NFS squashes root, set the owner on the
# file server or in the storage class instead.
apiVersion: batch/v1
kind: Job
metadata:
  name: surgecast-prepare-volumes
spec:
  backoffLimit: 0
  ttlSecondsAfterFinished: 3600
  template:
    spec:
      restartPolicy: Never
      serviceAccountName: surgecast
      securityContext:
        runAsUser: 0
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: chown
          image: surgecast:0.3.0
          args: [chown, "10001:10001", /results, /inputs]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL], add: [CHOWN]}
          resources:
            requests: {cpu: 100m, memory: 64Mi}
            limits: {memory: 64Mi}
          volumeMounts:
            - {name: results, mountPath: /results}
            - {name: inputs, mountPath: /inputs}
      volumes:
        - {name: results, persistentVolumeClaim: {claimName: surgecast-results}}
        - {name: inputs, persistentVolumeClaim: {claimName: surgecast-inputs}}
