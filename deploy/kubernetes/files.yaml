# An idle pod through which `kubectl cp` reaches the volumes. A StatefulSet gives it a fixed name,
# surgecast-files-0, so that the role in rbac.yaml can open this pod and no other.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: surgecast-files
spec:
  serviceName: surgecast-files
  podManagementPolicy: Parallel  # Otherwise a pod with a wrong image is never replaced.
  selector:
    matchLabels: {app.kubernetes.io/name: surgecast-files}
  template:
    metadata:
      labels: {app.kubernetes.io/name: surgecast-files}
    spec:
      serviceAccountName: surgecast
      terminationGracePeriodSeconds: 1
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001  # Not applied to most shared volumes: see prepare-volumes.yaml.
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: files
          image: surgecast:0.3.0
          args: [sleep, infinity]
          workingDir: /results
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          resources:
            requests: {cpu: 10m, memory: 32Mi}
            limits: {memory: 256Mi}
          volumeMounts:
            - {name: results, mountPath: /results}
            - {name: inputs, mountPath: /inputs}
      volumes:
        - {name: results, persistentVolumeClaim: {claimName: surgecast-results}}
        - {name: inputs, persistentVolumeClaim: {claimName: surgecast-inputs}}
