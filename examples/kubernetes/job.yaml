# A Job that meets the "restricted" Pod Security Standard. Build its image as
# examples/docker/README.md says, and put your own registry in place of registry.example.com:
#   docker tag mosaic-job:1 registry.example.com/mosaic-job:1
#   docker push registry.example.com/mosaic-job:1
#   kubectl apply -f job.yaml
#   kubectl wait --for=condition=complete --timeout=10m job/mosaic-job; kubectl logs job/mosaic-job
apiVersion: batch/v1
kind: Job
metadata:
  name: mosaic-job
spec:
  template:
    spec:
      restartPolicy: Never
      containers:
        - name: job
          image: registry.example.com/mosaic-job:1
          command: [mosaic, run, --swap-dir, /swap, --swap-max, 1G, --, python, job.py, "512"]
          resources:
            limits: {memory: 256Mi}
            # Swap files have no names, so the kubelet may not count them.
            # --swap-max keeps them within this request.
            requests: {ephemeral-storage: 2Gi}
          volumeMounts:
            - {name: swap, mountPath: /swap}
          securityContext:
            runAsNonRoot: true
            runAsUser: 65534
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
      volumes:
        # Swap must be on the node's disk, so do not set `medium: Memory`.
        - {name: swap, emptyDir: {}}
