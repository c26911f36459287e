# Which routes each role may use.
#
# `group_mappings` gives each role its scopes; every other key is a scope. In an endpoint, {x} is
# one segment, {path} is one or more, and * is everything. Only the most specific rule for a route
# counts, and a route with no rule is refused.

# A role's aliases get the same scopes. The roles admin, security and auditor always have their
# privileges over ACLs and approvals, which need not be listed here: see docs/reference/access.md.
group_mappings:
  admin:
    [acl-read, acl-write, agents-read, agents-share, agents-write, approvals-decide, approvals-read,
     approvals-submit, assets-read, assets-write, audit-read, decisions-read, deploy, edges-read,
     federations-read, federations-share, federations-write, halt, mcp-proxy-ops, metrics-read,
     roles-read, roles-write, servers-read, servers-share, servers-write, system-ops, tenant-read,
     keys-read, keys-write, user-read, user-write]
  security:
    [acl-read, agents-read, agents-share, agents-write, approvals-read, approvals-submit,
     assets-read, audit-read, decisions-read, deploy, federations-read, halt, mcp-proxy-ops,
     metrics-read, roles-read, roles-write, servers-read, tenant-read]
  # An internal service that sends INTERNAL_SECRET has this role's read access.
  auditor:
    [acl-read, agents-read, approvals-read, assets-read, audit-read, decisions-read, edges-read,
     federations-read, metrics-read, roles-read, servers-read, tenant-read, user-read,
     keys-read]
  power-user:
    [acl-read, acl-write, agents-read, agents-share, agents-write, approvals-read, approvals-submit,
     assets-read, federations-read, federations-share, federations-write, roles-read, servers-read,
     servers-share, servers-write, tenant-read]
  user:
    [acl-read, agents-read, agents-write, approvals-read, approvals-submit, assets-read,
     federations-read, federations-write, roles-read, servers-read, servers-write, tenant-read]
  deployer:
    [acl-read, acl-write, agents-read, agents-share, agents-write, approvals-read, approvals-submit,
     assets-read, assets-write, deploy, federations-read, roles-read, servers-read, tenant-read]
  contributor:
    [acl-read, acl-write, agents-read, agents-share, agents-write, approvals-read, approvals-submit,
     assets-read, assets-write, federations-read, roles-read, servers-read, tenant-read]
  viewer:
    [acl-read, agents-read, approvals-read, assets-read, federations-read, roles-read, servers-read,
     tenant-read]

agents-read:
  - { action: list_agents, method: GET, endpoint: /agents }
  - { action: summarise_agents, method: GET, endpoint: /agents/summary }
  - { action: read_agent, method: GET, endpoint: "/agents/{agent}" }
  - { action: list_grants, method: GET, endpoint: "/agents/{agent}/permissions" }
  - { action: list_agent_rules, method: GET, endpoint: "/agents/{agent}/rules" }
  - { action: list_agent_keys, method: GET, endpoint: "/agents/{agent}/keys" }
  - { action: read_profile, method: GET, endpoint: "/agents/{agent}/profile" }
  - { action: read_suggestions, method: GET, endpoint: "/agents/{agent}/suggestions" }
  - { action: read_access, method: GET, endpoint: "/agents/{agent}/access" }
  - { action: list_callers, method: GET, endpoint: /registry/callers }
  - { action: export_policy, method: GET, endpoint: /export }
  - { action: list_tools, method: GET, endpoint: /registry/tools }
  - { action: list_held_calls, method: GET, endpoint: /held-calls }
  - { action: read_held_call, method: GET, endpoint: "/held-calls/{id}" }

agents-write:
  - { action: create_agent, method: POST, endpoint: /agents }
  - { action: apply_policy, method: POST, endpoint: /apply }
  - { action: change_agent, method: "PATCH,DELETE", endpoint: "/agents/{agent}" }
  - { action: create_grant, method: POST, endpoint: "/agents/{agent}/permissions" }
  - { action: change_grant, method: "PATCH,DELETE", endpoint: "/agents/{agent}/permissions/{id}" }
  - { action: create_agent_rule, method: POST, endpoint: "/agents/{agent}/rules" }
  - { action: change_agent_rule, method: "PATCH,DELETE", endpoint: "/agents/{agent}/rules/{rule}" }
  - { action: create_agent_key, method: POST, endpoint: "/agents/{agent}/keys" }
  - { action: revoke_agent_key, method: DELETE, endpoint: "/agents/{agent}/keys/{id}" }
  - { action: assign_role, method: POST, endpoint: "/enforce/roles/{id}/assign" }
  - { action: unassign_role, method: POST, endpoint: "/enforce/roles/{id}/unassign" }
  - { action: approve_held_call, method: POST, endpoint: "/held-calls/{id}/approve" }
  - { action: reject_held_call, method: POST, endpoint: "/held-calls/{id}/reject" }

assets-read:
  - { action: list_assets, method: GET, endpoint: /assets }
  - { action: read_asset, method: GET, endpoint: "/assets/{path}" }

assets-write:
  - { action: create_asset, method: POST, endpoint: /assets }
  - { action: change_asset, method: "PATCH,PUT,DELETE", endpoint: "/assets/{id}" }
  - { action: publish_asset, method: POST, endpoint: "/assets/{id}/publish" }

servers-read:
  - { action: list_servers, method: GET, endpoint: /servers }
  - { action: read_server, method: GET, endpoint: "/servers/{path}" }

servers-write:
  - { action: create_server, method: POST, endpoint: /servers }
  - { action: change_server, method: "POST,PATCH,PUT,DELETE", endpoint: "/servers/{path}" }

federations-read:
  - { action: list_federations, method: GET, endpoint: /federations }
  - { action: read_federation, method: GET, endpoint: "/federations/{path}" }

federations-write:
  - { action: create_federation, method: POST, endpoint: /federations }
  - { action: change_federation, method: "POST,PATCH,PUT,DELETE", endpoint: "/federations/{path}" }

acl-read:
  - { action: list_acl_entries, method: GET, endpoint: /rbac/permissions }
  - { action: check_acl, method: GET, endpoint: /rbac/permissions/check }
  - { action: read_acl, method: GET, endpoint: "/permissions/{type}/{id}" }

# These four scopes allow the same routes. The handler then requires the one for the resource's
# type: agents-share, servers-share, federations-share, or acl-write for an asset.
acl-write: &sharing
  - { action: add_acl_entry, method: POST, endpoint: /rbac/permissions }
  - { action: remove_acl_entry, method: DELETE, endpoint: "/rbac/permissions/{id}" }
  - { action: change_acl, method: PUT, endpoint: "/permissions/{type}/{id}" }
  - { action: search_principals, method: GET, endpoint: /permissions/search-principals }
agents-share: *sharing
servers-share: *sharing
federations-share: *sharing

approvals-read:
  - { action: list_approvals, method: GET, endpoint: /rbac/approvals }
  - { action: read_approval, method: GET, endpoint: "/rbac/approvals/{id}" }

approvals-submit:
  - { action: request_approval, method: POST, endpoint: /rbac/approvals }
  - { action: withdraw, method: POST, endpoint: "/rbac/approvals/{id}/withdraw" }

approvals-decide:
  - { action: approve, method: POST, endpoint: "/rbac/approvals/{id}/approve" }
  - { action: reject, method: POST, endpoint: "/rbac/approvals/{id}/reject" }
  - { action: withdraw, method: POST, endpoint: "/rbac/approvals/{id}/withdraw" }

deploy:
  - { action: deploy_agent, method: POST, endpoint: "/agents/{agent}/deploy" }
  - { action: deploy_asset, method: POST, endpoint: "/assets/{id}/deploy" }

user-read:
  - { action: list_users, method: GET, endpoint: /users }
  - { action: read_user, method: GET, endpoint: "/users/{id}" }
  - { action: list_teams, method: GET, endpoint: /teams }
  - { action: read_team, method: GET, endpoint: "/teams/{path}" }
  - { action: list_groups, method: GET, endpoint: /rbac/groups }
  - { action: read_group, method: GET, endpoint: "/rbac/groups/{id}" }
  - { action: list_principals, method: GET, endpoint: /rbac/service-principals }
  - { action: read_principal, method: GET, endpoint: "/rbac/service-principals/{id}" }
  - { action: search_principals, method: GET, endpoint: /permissions/search-principals }

user-write:
  - { action: create_user, method: POST, endpoint: /users }
  - { action: change_user, method: "PATCH,PUT,DELETE", endpoint: "/users/{id}" }
  - { action: create_team, method: POST, endpoint: /teams }
  - { action: change_team, method: "POST,PATCH,PUT,DELETE", endpoint: "/teams/{path}" }
  - { action: create_group, method: POST, endpoint: /rbac/groups }
  - { action: change_group, method: "POST,PATCH,PUT,DELETE", endpoint: "/rbac/groups/{path}" }
  - { action: create_principal, method: POST, endpoint: /rbac/service-principals }
  - action: change_principal
    method: POST,PATCH,PUT,DELETE
    endpoint: /rbac/service-principals/{path}

keys-read:
  - { action: list_virtual_keys, method: GET, endpoint: /rbac/keys }
  - { action: read_key_defaults, method: GET, endpoint: "/teams/{id}/key-defaults" }

keys-write:
  - { action: create_virtual_key, method: POST, endpoint: /rbac/keys }
  - { action: revoke_virtual_key, method: DELETE, endpoint: "/rbac/keys/{id}" }
  - { action: reveal_virtual_key, method: GET, endpoint: "/rbac/keys/{id}/reveal" }
  - { action: set_key_defaults, method: PUT, endpoint: "/teams/{id}/key-defaults" }

roles-read:
  - { action: list_roles, method: GET, endpoint: /enforce/roles }
  - { action: read_role, method: GET, endpoint: "/enforce/roles/{id}" }
  - { action: list_role_agents, method: GET, endpoint: "/enforce/roles/{id}/agents" }
  - { action: list_role_rules, method: GET, endpoint: "/enforce/roles/{id}/rules" }

roles-write:
  - { action: create_role, method: POST, endpoint: /enforce/roles }
  - { action: change_role, method: "PUT,DELETE", endpoint: "/enforce/roles/{id}" }
  - { action: create_role_rule, method: POST, endpoint: "/enforce/roles/{id}/rules" }
  - action: change_role_rule
    method: PATCH,DELETE
    endpoint: /enforce/roles/{id}/rules/{rule}
  - { action: assign_role, method: POST, endpoint: "/enforce/roles/{id}/assign" }
  - { action: unassign_role, method: POST, endpoint: "/enforce/roles/{id}/unassign" }

tenant-read:
  - { action: read_tenant, method: GET, endpoint: /tenant }

system-ops:
  - { action: forget_worker, method: DELETE, endpoint: "/edges/{worker}" }
  - { action: create_edge_token, method: POST, endpoint: /edges/tokens }
  - { action: revoke_edge_token, method: DELETE, endpoint: "/edges/tokens/{id}" }
  - { action: rotate_signing_key, method: POST, endpoint: /tenant/signing-key/rotate }
  - { action: change_tenant, method: PATCH, endpoint: /tenant }
  - { action: manage_webhook, method: "GET,PUT,DELETE", endpoint: /tenant/webhook }

halt:
  - { action: halt_tenant, method: PUT, endpoint: /tenant/halt }

audit-read:
  - { action: search_audit_log, method: GET, endpoint: /audit }
  - { action: verify_audit_log, method: GET, endpoint: /audit/verify }

decisions-read:
  - { action: summarise_decisions, method: GET, endpoint: /decisions/summary }
  - { action: search_decisions, method: GET, endpoint: /decisions }

edges-read:
  - { action: list_workers, method: GET, endpoint: /edges }
  - { action: list_edge_tokens, method: GET, endpoint: /edges/tokens }
  - { action: fetch_snapshot, method: GET, endpoint: /snapshot }

metrics-read:
  - { action: read_metrics, method: GET, endpoint: /metrics }

mcp-proxy-ops:
  - { action: list_workers, method: GET, endpoint: /edges }
  - { action: stop_workers, method: POST, endpoint: /edges/stop }
  - { action: report_decisions, method: POST, endpoint: /decisions }
  - { action: check, method: POST, endpoint: /check }
  - { action: intercept, method: POST, endpoint: /enforce/intercept }
  - { action: fetch_snapshot, method: GET, endpoint: /snapshot }
