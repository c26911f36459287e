# A gateway in front of the MCP server `crm`, which nothing else may then reach. See docs/guides/deploy.md.
apiVersion: apps/v1
kind: Deployment
metadata: { name: crm-gateway, namespace: tools }
spec:
  replicas: 2
  selector:
    matchLabels: { app: crm-gateway }
  template:
    metadata:
      labels: { app: crm-gateway }
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: gateway
          image: grantry:0.1.0
          args:
            - gateway
            - --listen=0.0.0.0:10000
            - --admin=0.0.0.0:9901
            - --url=http://grantry.grantry:8001
            - --upstream=http://crm:3001
            - --server=crm
          envFrom:
            # GRANTRY_EDGE_TOKEN
            - secretRef: { name: crm-gateway }
          ports:
            - { name: http, containerPort: 10000 }
            - { name: admin, containerPort: 9901 }
          livenessProbe:
            httpGet: { path: /health, port: admin }
          readinessProbe:
            httpGet: { path: /ready, port: admin }
            periodSeconds: 2
          resources:
            requests: { cpu: 250m, memory: 128Mi }
            # The gateway keeps one copy of the snapshot per CPU, so this limit affects memory too.
            limits: { cpu: "2", memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
---
apiVersion: v1
kind: Service
metadata: { name: crm-gateway, namespace: tools }
spec:
  selector: { app: crm-gateway }
  ports:
    - { name: http, port: 80, targetPort: http }
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: { name: crm-through-the-gateway, namespace: tools }
spec:
  podSelector:
    matchLabels: { app: crm }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: { app: crm-gateway }
