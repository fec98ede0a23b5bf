# A Job that meets the "restricted" Pod Security Standard. Its image is from examples/docker.
apiVersion: batch/v1
kind: Job
metadata:
  name: train
spec:
  template:
    spec:
      restartPolicy: Never
      containers:
        - name: train
          image: job
          command: [mosaic, run, --swap-dir, /swap, --swap-max, 19G, --, python, train.py]
          resources:
            limits: {memory: 1Gi}
            # Swap files have no names, so the kubelet may not count them.
            # --swap-max keeps them within this request.
            requests: {ephemeral-storage: 20Gi}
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
