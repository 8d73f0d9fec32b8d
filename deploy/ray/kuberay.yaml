# A Ray cluster for KubeRay 1.7, with `landstream serve` beside its head. It needs:
#   - the image of the Dockerfile here, under the name that your cluster pulls it by;
#   - the claim landstream-data (ReadWriteMany), with the project in /data/project, its scenes and its store;
#   - the claim landstream-ledger (ReadWriteOnce), since SQLite must not be on a network file system;
#   - the secret landstream, with the key token.
# In landstream.toml, set runtime.store = "/data/tiles" or an S3 address, and runtime.workers to the workers' cores.
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: landstream-ray # KubeRay keeps its token in a secret of this name.
spec:
  rayVersion: "2.61.0"
  authOptions:
    mode: token
  headGroupSpec:
    rayStartParams:
      num-cpus: "0"
      dashboard-host: 127.0.0.1 # Reach it with kubectl port-forward.
    template:
      spec:
        terminationGracePeriodSeconds: 300
        securityContext: { fsGroup: 1000 }
        containers:
          - name: ray-head
            image: landstream
            resources:
              limits: { cpu: "2", memory: 8Gi }
            # The server drains first.
            lifecycle:
              preStop:
                exec:
                  command: [sh, -c, "flock /data/project/.landstream/run.lock true"]
            volumeMounts: &head-mounts
              - { name: data, mountPath: /data }
              - { name: ledger, mountPath: /data/project/.landstream }
              - { name: ray, mountPath: /tmp/ray }
          - name: landstream
            image: landstream
            command: [landstream, serve, /data/project, --address, "127.0.0.1:6379", --host, 0.0.0.0, --log-json]
            env:
              - name: LANDSTREAM_TOKEN
                valueFrom:
                  secretKeyRef: { name: landstream, key: token }
              - { name: RAY_AUTH_MODE, value: token }
              - name: RAY_AUTH_TOKEN
                valueFrom:
                  secretKeyRef: { name: landstream-ray, key: auth_token }
            ports:
              - { name: grpc, containerPort: 50051 }
              - { name: map, containerPort: 50052 }
            resources:
              limits: { cpu: "1", memory: 2Gi }
            volumeMounts: *head-mounts
        shareProcessNamespace: true
        volumes:
          - { name: data, persistentVolumeClaim: { claimName: landstream-data } }
          - { name: ledger, persistentVolumeClaim: { claimName: landstream-ledger } }
          - { name: ray, emptyDir: {} }
  workerGroupSpecs:
    - groupName: workers
      replicas: 2
      rayStartParams: {}
      template:
        spec:
          securityContext: { fsGroup: 1000 }
          containers:
            - name: ray-worker
              image: landstream
              resources:
                limits: { cpu: "8", memory: 24Gi }
              volumeMounts:
                - { name: data, mountPath: /data }
          volumes:
            - { name: data, persistentVolumeClaim: { claimName: landstream-data } }
---
apiVersion: v1
kind: Service
metadata:
  name: landstream
spec:
  selector:
    ray.io/cluster: landstream-ray
    ray.io/node-type: head
  ports:
    - { name: grpc, port: 50051 }
    - { name: map, port: 50052 }
