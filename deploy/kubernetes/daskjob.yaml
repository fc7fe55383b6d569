# One flow on a cluster of its own, which is removed when the flow ends.
# It needs the Dask Kubernetes operator, an image built from deploy/Dockerfile, and a ReadWriteMany
# claim named seisdecon-data.
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: seisdecon-job
spec:
  job:
    spec:
      restartPolicy: OnFailure  # with --resume, a retry goes on from where the last try stopped
      securityContext: {runAsNonRoot: true, fsGroup: 1000}
      containers:
        - name: job
          image: seisdecon:0.1.0
          args:
            [seisdecon, run, /data/flow.yaml, --scheduler, $(DASK_SCHEDULER_ADDRESS), --resume]
          env:
            - {name: SEISDECON_LOG, value: json}
            - {name: DASK_TEMPORARY_DIRECTORY, value: /data/scratch}
          resources:
            requests: {cpu: "1", memory: 4Gi}
          volumeMounts:
            - {name: data, mountPath: /data}
      volumes:
        - name: data
          persistentVolumeClaim: {claimName: seisdecon-data}
  cluster:
    spec:
      scheduler:
        spec:
          containers:
            - name: scheduler
              image: seisdecon:0.1.0
              args: [dask, scheduler, --port, "8786", --dashboard-address, ":8787"]
              ports:
                - {name: tcp-comm, containerPort: 8786, protocol: TCP}
                - {name: http-dashboard, containerPort: 8787, protocol: TCP}
              readinessProbe:
                httpGet: {port: http-dashboard, path: /health}
                periodSeconds: 5
              resources:
                requests: {cpu: "1", memory: 4Gi}
        service:
          type: ClusterIP
          selector:
            dask.org/cluster-name: seisdecon-job
            dask.org/component: scheduler
          ports:
            - {name: tcp-comm, protocol: TCP, port: 8786, targetPort: tcp-comm}
            - {name: http-dashboard, protocol: TCP, port: 8787, targetPort: http-dashboard}
      worker:
        replicas: 4
        spec:
          securityContext: {runAsNonRoot: true, fsGroup: 1000}
          containers:
            - name: worker
              image: seisdecon:0.1.0
              # The operator sets DASK_WORKER_NAME and DASK_SCHEDULER_ADDRESS.
              args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "2", --memory-limit, 4GB, --no-dashboard]
              resources:
                limits: {cpu: "2", memory: 4Gi}
              volumeMounts:
                - {name: data, mountPath: /data}
          volumes:
            - name: data
              persistentVolumeClaim: {claimName: seisdecon-data}
