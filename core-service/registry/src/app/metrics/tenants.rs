//! Per-tenant metrics.

use grantry_store::TenantId;
use grantry_store::cache::Cache;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;
use sqlx::types::Json;

/// Counts agents and grants: one row for each tenant, or only for `$1` if it is not null.
pub const COUNTS: &str = "
    select t.id as tenant,
        (select count(*) from agents where tenant_id = t.id) as created,
        (select json_agg(json_build_array(status, coalesce(count, 0)))
         from unnest(array['ACTIVE', 'PENDING', 'INACTIVE', 'SUSPENDED', 'THROTTLED',
             'QUARANTINED', 'TERMINATED']) status
         full join (
             select status, count(*) from agents
             where tenant_id = t.id and deleted_at is null group by status
         ) counted using (status)) as agents,
        (select json_agg(json_build_array(action, coalesce(count, 0)))
         from unnest(array['ALLOW', 'DENY']) action
         full join (
             select action, count(*) from rules
             where tenant_id = t.id and agent_id is not null
                 and (expires_at is null or expires_at > now())
             group by action
         ) counted using (action)) as grants
    from tenants t where $1::uuid is null or t.id = $1";

#[derive(sqlx::FromRow)]
pub struct TenantCounts {
    tenant: TenantId,
    /// How many agents were ever created. Deletion is soft, so this never decreases.
    created: i64,
    agents: Json<Vec<(String, i64)>>,
    grants: Json<Vec<(String, i64)>>,
}

type Series<M> = Family<Vec<(&'static str, String)>, M>;

pub fn register(registry: &mut Registry, tenants: Vec<TenantCounts>, cache: &Cache) {
    let [agents, grants]: [Series<Gauge>; 2] = Default::default();
    let [created, hits, misses]: [Series<Counter>; 3] = Default::default();
    for row in tenants {
        let tenant = ("tenant_id", row.tenant.0.to_string());
        for (series, label, counts) in [
            (&agents, "status", row.agents),
            (&grants, "action", row.grants),
        ] {
            for (value, count) in counts.0 {
                let labels = vec![tenant.clone(), (label, value)];
                series.get_or_create(&labels).set(count);
            }
        }
        let lookups = cache.lookups(row.tenant);
        for (series, count) in [
            (&created, row.created.unsigned_abs()),
            (&hits, lookups.hits),
            (&misses, lookups.misses),
        ] {
            series.get_or_create(&vec![tenant.clone()]).inc_by(count);
        }
    }
    let registry = registry.sub_registry_with_prefix("acp_registry");
    registry.register("agents_total", "Agents that are not deleted", agents);
    registry.register("permissions_total", "Unexpired grants", grants);
    registry.register("create_agent", "Agents ever registered", created);
    registry.register("permission_cache_hit", "Grant lists from Redis", hits);
    registry.register("permission_cache_miss", "Grant lists from Postgres", misses);
}
