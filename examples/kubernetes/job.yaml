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
            # The kubelet may not see files that have no name, so --swap-max keeps to this.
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
        # On the node's disk: not `medium: Memory`.
        - {name: swap, emptyDir: {}}
