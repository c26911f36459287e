# A patch for the Deployment that istio.yaml guards. When a pod stops, it deregisters the sidecar's
# workers, so that --wait does not wait for them. See docs/guides/deploy.md.
spec:
  template:
    metadata:
      annotations:
        # The sidecar has to outlive the hook.
        proxy.istio.io/config: '{ "terminationDrainDuration": "20s" }'
    spec:
      containers:
        # A separate container, because a preStop hook also runs when a probe restarts its container.
        - name: grantry-stop-hook
          image: grantry:0.1.0
          command: [sh, -c, "trap exit TERM; sleep infinity & wait"]
          env:
            - { name: GRANTRY_URL, value: "http://grantry.grantry:8001" }
            - name: GRANTRY_INSTANCE
              valueFrom:
                fieldRef: { fieldPath: metadata.name }
          envFrom:
            # GRANTRY_EDGE_TOKEN, the same as in istio.yaml.
            - secretRef: { name: crm-edge }
          lifecycle:
            preStop:
              exec:
                # The sidecar denies every call afterwards, so first let the Service drop the pod.
                command: [sh, -c, "sleep 5; grantry edge stop"]
          resources:
            requests: { cpu: 1m, memory: 8Mi }
            limits: { memory: 128Mi }
          securityContext:
            runAsNonRoot: true
            seccompProfile: { type: RuntimeDefault }
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
