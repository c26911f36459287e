# The filter in the sidecar of the MCP server `crm`, in place of a gateway. See docs/guides/deploy.md.
apiVersion: extensions.istio.io/v1alpha1
kind: WasmPlugin
metadata: { name: grantry, namespace: tools }
spec:
  selector:
    matchLabels: { app: crm }
  match:
    - mode: SERVER
  url: oci://registry.example.org/grantry-filter:0.1.0
  phase: AUTHZ
  failStrategy: FAIL_RELOAD
  # The pod's name is the instance name that istio-stop-hook.yaml deregisters.
  vmConfig:
    env:
      - { name: POD_NAME, valueFrom: HOST }
  pluginConfig:
    edge_token: EDGE_TOKEN
    server: crm
    cores:
      - cluster: outbound|8001||grantry.grantry.svc.cluster.local
        authority: grantry.grantry:8001
    # A WasmPlugin cannot hold a request's headers while it reads the body. The buffer filter does.
    hold_headers: false
---
apiVersion: networking.istio.io/v1alpha3
kind: EnvoyFilter
metadata: { name: grantry-buffer, namespace: tools }
spec:
  workloadSelector:
    labels: { app: crm }
  configPatches:
    - applyTo: HTTP_FILTER
      match:
        context: SIDECAR_INBOUND
        listener:
          filterChain:
            filter:
              name: envoy.filters.network.http_connection_manager
              subFilter: { name: envoy.filters.http.router }
      patch:
        operation: INSERT_BEFORE
        value:
          name: envoy.filters.http.buffer
          typed_config:
            "@type": type.googleapis.com/envoy.extensions.filters.http.buffer.v3.Buffer
            # 1 MiB over max_body, so that the guard, not this filter, refuses a large body.
            max_request_bytes: 5242880
