# Prometheus alerting rules. docs/reference/monitoring.md says what to do about each.
groups:
  - name: grantry
    rules:
      - alert: GrantryDatabaseDown
        expr: grantry_database_up == 0
        for: 15s
        labels: { severity: page }
      - alert: GrantryEdgeNotReady
        expr: grantry_edge_ready == 0
        for: 15s
        labels: { severity: page }
      - alert: GrantrySnapshotAgeing
        expr: grantry_edge_snapshot_age_seconds > 30
        labels: { severity: page }
      - alert: GrantryMessagesRefused
        expr: increase(grantry_edge_messages_refused_total[10m]) > 0
        labels: { severity: ticket }
      - alert: GrantryDecisionsDropped
        expr: increase(grantry_edge_decisions_dropped_total[10m]) > 0
        labels: { severity: ticket }
      - alert: GrantryServerErrors
        expr: sum(rate(grantry_http_requests_total{status=~"5.."}[5m])) > 0.1
        for: 5m
        labels: { severity: ticket }
