# Which routes each role may use.
#
# `group_mappings` gives each role its scopes; every other key is a scope. In an endpoint, {x} is
# one segment, {path} is one or more, and * is everything. Only the most specific rule for a route
# counts, and a route with no rule is refused.

group_mappings:
  admin: &admin
    - agents-read
    - audit-read
    - decisions-read
    - agents-write
    - edges-read
    - edges-write
    - halt
    - mcp-proxy-ops
    - metrics-read
    - roles-read
    - roles-write
    - tenant-read
    - tenant-write
  jarvis-registry-admin: *admin
  security:
    - agents-read
    - audit-read
    - decisions-read
    - agents-write
    - halt
    - mcp-proxy-ops
    - metrics-read
    - roles-read
    - roles-write
    - tenant-read
  # A gateway with INTERNAL_SECRET reads the same.
  auditor:
    - agents-read
    - audit-read
    - decisions-read
    - edges-read
    - metrics-read
    - roles-read
    - tenant-read

agents-read:
  - { action: list_agents, method: GET, endpoint: /agents }
  - { action: summarise_agents, method: GET, endpoint: /agents/summary }
  - { action: read_agent, method: GET, endpoint: "/agents/{agent}" }
  - { action: list_grants, method: GET, endpoint: "/agents/{agent}/permissions" }
  - { action: list_agent_keys, method: GET, endpoint: "/agents/{agent}/keys" }
  - { action: list_tools, method: GET, endpoint: /registry/tools }

agents-write:
  - { action: create_agent, method: POST, endpoint: /agents }
  - { action: change_agent, method: "PATCH,DELETE", endpoint: "/agents/{agent}" }
  - { action: create_grant, method: POST, endpoint: "/agents/{agent}/permissions" }
  - { action: change_grant, method: "PATCH,DELETE", endpoint: "/agents/{agent}/permissions/{id}" }
  - { action: create_agent_key, method: POST, endpoint: "/agents/{agent}/keys" }
  - { action: revoke_agent_key, method: DELETE, endpoint: "/agents/{agent}/keys/{id}" }

roles-read:
  - { action: list_roles, method: GET, endpoint: /enforce/roles }
  - { action: read_role, method: GET, endpoint: "/enforce/roles/{id}" }
  - { action: list_role_agents, method: GET, endpoint: "/enforce/roles/{id}/agents" }

roles-write:
  - { action: create_role, method: POST, endpoint: /enforce/roles }
  - { action: change_role, method: "PUT,DELETE", endpoint: "/enforce/roles/{id}" }
  - { action: assign_role, method: POST, endpoint: "/enforce/roles/{id}/assign" }
  - { action: unassign_role, method: POST, endpoint: "/enforce/roles/{id}/unassign" }

tenant-read:
  - { action: read_tenant, method: GET, endpoint: /tenant }

tenant-write:
  - { action: rotate_signing_key, method: POST, endpoint: /tenant/signing-key/rotate }
  - { action: change_tenant, method: PATCH, endpoint: /tenant }

halt:
  - { action: halt_tenant, method: PUT, endpoint: /tenant/halt }

audit-read:
  - { action: search_audit_log, method: GET, endpoint: /audit }
  - { action: verify_audit_log, method: GET, endpoint: /audit/verify }

decisions-read:
  - { action: search_decisions, method: GET, endpoint: /decisions }
  - { action: read_profile, method: GET, endpoint: "/agents/{agent}/profile" }
  - { action: read_suggestions, method: GET, endpoint: "/agents/{agent}/suggestions" }

edges-read:
  - { action: list_workers, method: GET, endpoint: /edges }
  - { action: list_edge_tokens, method: GET, endpoint: /edges/tokens }
  - { action: fetch_snapshot, method: GET, endpoint: /snapshot }

edges-write:
  - { action: forget_worker, method: DELETE, endpoint: "/edges/{worker}" }
  - { action: create_edge_token, method: POST, endpoint: /edges/tokens }
  - { action: revoke_edge_token, method: DELETE, endpoint: "/edges/tokens/{id}" }

metrics-read:
  - { action: read_metrics, method: GET, endpoint: /metrics }

mcp-proxy-ops:
  - { action: list_workers, method: GET, endpoint: /edges }
  - { action: report_decisions, method: POST, endpoint: /decisions }
  - { action: check, method: POST, endpoint: /check }
  - { action: intercept, method: POST, endpoint: /enforce/intercept }
  - { action: fetch_snapshot, method: GET, endpoint: /snapshot }

# The only scope that an edge token holds.
edge-sync:
  - { action: report_decisions, method: POST, endpoint: /decisions }
  - { action: fetch_snapshot, method: GET, endpoint: /snapshot }
