# One run on a Dask cluster that the Dask operator makes for it and removes afterwards.
# Set the job's arguments and the workers' replicas here, and the image in kustomization.yaml. If you rename
# the DaskJob, change `surgecast` in SCHEDULER, in the service's selector and in network-policy.yaml too.
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: surgecast
  labels: {surgecast: run}
spec:
  job:
    spec:
      <<: &pod
        serviceAccountName: surgecast
        shareProcessNamespace: true  # As process 1, Dask would ignore SIGTERM while it starts.
        securityContext:
          runAsNonRoot: true
          runAsUser: 10001
          fsGroup: 10001  # Not applied to most shared volumes: see prepare-volumes.yaml.
          fsGroupChangePolicy: OnRootMismatch
          seccompProfile: {type: RuntimeDefault}
      # After a failure, delete the DaskJob with --cascade=foreground and create it again: the run resumes.
      restartPolicy: Never
      containers:
        - name: job
          <<: &container
            image: surgecast:0.3.0
            securityContext:
              allowPrivilegeEscalation: false
              readOnlyRootFilesystem: true
              capabilities: {drop: [ALL]}
            env:
              - {name: POD_IP, valueFrom: {fieldRef: {fieldPath: status.podIP}}}
              # The operator's own DASK_SCHEDULER_ADDRESS does not use TLS.
              - {name: SCHEDULER, value: "tls://surgecast-scheduler:8786"}
          envFrom: &credentials
            - secretRef: {name: surgecast-object-store, optional: true}
          args:
            - surgecast
            - run
            - /inputs/job.yaml
            - --out=/results/run.zarr
            - --scheduler=$(SCHEDULER)
            - --worker-timeout=900
            - --tls-ca-file=/tls/ca.crt
            - --tls-cert=/tls/tls.crt
            - --tls-key=/tls/tls.key
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 4Gi}
          volumeMounts:
            - &at-tmp {name: tmp, mountPath: /tmp}
            - &at-tls {name: tls, mountPath: /tls, readOnly: true}
            - &at-results {name: results, mountPath: /results}
            - {name: inputs, mountPath: /inputs, readOnly: true}
      volumes:
        - &tmp {name: tmp, emptyDir: {}}
        - &tls {name: tls, secret: {secretName: surgecast-tls}}
        - &results {name: results, persistentVolumeClaim: {claimName: surgecast-results}}
        - {name: inputs, persistentVolumeClaim: {claimName: surgecast-inputs}}

  cluster:
    spec:
      scheduler:
        spec:
          <<: *pod
          containers:
            - name: scheduler
              <<: *container
              args:
                - dask
                - scheduler
                - --host=$(POD_IP)
                - --port=8786
                - --protocol=tls
                - --no-dashboard
                - --dashboard-address=$(POD_IP):8787
                - --tls-ca-file=/tls/ca.crt
                - --tls-cert=/tls/tls.crt
                - --tls-key=/tls/tls.key
              ports:
                - {name: tcp-comm, containerPort: 8786, protocol: TCP}
                - {name: http-dashboard, containerPort: 8787, protocol: TCP}
              readinessProbe:
                httpGet: {port: http-dashboard, path: /health}
                periodSeconds: 5
                timeoutSeconds: 5
              resources:
                requests: {cpu: "1", memory: 1Gi}
                limits: {memory: 2Gi}
              volumeMounts: [*at-tmp, *at-tls]
          volumes: [*tmp, *tls]
        service:
          type: ClusterIP
          selector: {dask.org/cluster-name: surgecast, dask.org/component: scheduler}
          ports:
            - {name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP}
            # The operator looks for a port of this name, to ask the scheduler about its workers.
            - {name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP}

      worker:
        replicas: 8  # Fixed, because the autoscaler can remove workers that are busy.
        spec:
          <<: *pod
          containers:
            - name: worker
              <<: *container
              envFrom: *credentials
              args:
                - dask
                - worker
                - $(SCHEDULER)
                - --name=$(DASK_WORKER_NAME)
                - --host=$(POD_IP)
                - --protocol=tls
                - --nthreads=2
                - --no-nanny  # Kubernetes restarts it, and enforces the memory limit.
                - --memory-limit=0
                - --no-dashboard
                - --dashboard-address=127.0.0.1:0
                - --tls-ca-file=/tls/ca.crt
                - --tls-cert=/tls/tls.crt
                - --tls-key=/tls/tls.key
              resources:
                requests: {cpu: "2", memory: 2Gi}
                limits: {memory: 2Gi}
              volumeMounts: [*at-tmp, *at-tls, *at-results]
          volumes: [*tmp, *tls, *results]
