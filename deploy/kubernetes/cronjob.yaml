# The scheduled sweep, in one pod with workers of its own. Its exit status is the Job's.
# It follows CDC's weekly hospital data for every state. A job or data of your own can go in /inputs.
# To spread it over a standing Dask cluster, give it --scheduler and the TLS files, as in daskjob.yaml.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: surgecast-sweep
  labels: {surgecast: sweep}
spec:
  schedule: "15 14 * * *"  # Daily, since it does nothing until new data arrive.
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 1800
  successfulJobsHistoryLimit: 3
  failedJobsHistoryLimit: 7
  jobTemplate:
    spec:
      backoffLimit: 2
      activeDeadlineSeconds: 14400
      podFailurePolicy:
        rules:
          # Trying again mends neither bad input nor stale data, and would hide an alert.
          - action: FailJob
            onExitCodes: {containerName: sweep, operator: In, values: [2, 3, 4]}
      template:
        spec:
          restartPolicy: Never
          serviceAccountName: surgecast
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            fsGroup: 10001  # Not applied to most shared volumes: see prepare-volumes.yaml.
            fsGroupChangePolicy: OnRootMismatch
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: sweep
              image: surgecast:0.3.0
              args:
                - surgecast
                - sweep
                - winter
                - --data=cdc://weekly
                - --out=/results/sweep
                - --keep=12
                - --alert-level=0.2
                - --stale-after=14
                - --allow-failed=2
                - --workers=$(CORES)
              env:
                - {name: CORES, valueFrom: {resourceFieldRef: {resource: requests.cpu}}}
                - name: SURGECAST_APP_TOKEN
                  valueFrom: {secretKeyRef: {name: surgecast-app-token, key: token, optional: true}}
              envFrom:
                - secretRef: {name: surgecast-object-store, optional: true}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              resources:
                requests: {cpu: "4", memory: 4Gi}
                limits: {memory: 6Gi}
              volumeMounts:
                - {name: tmp, mountPath: /tmp}
                - {name: results, mountPath: /results}
                - {name: inputs, mountPath: /inputs, readOnly: true}
          volumes:
            - {name: tmp, emptyDir: {}}
            - {name: results, persistentVolumeClaim: {claimName: surgecast-results}}
            - {name: inputs, persistentVolumeClaim: {claimName: surgecast-inputs}}
