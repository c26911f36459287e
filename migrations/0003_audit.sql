create unique index tenants_name on tenants (name);

alter table tenants add column audit_seal bytea not null default '';

alter table audit_events
    -- The agent that the event is about, or whose grant, key or role it is about.
    add column agent_id uuid,
    add column seal bytea not null default '';

create index audit_events_agent on audit_events (tenant_id, agent_id, seq)
    where agent_id is not null;
create index audit_events_resource on audit_events (tenant_id, resource_id, seq);
create index audit_events_actor on audit_events (tenant_id, actor, seq);
create index audit_events_action on audit_events (tenant_id, action, seq);
create index audit_events_time on audit_events (tenant_id, time);

-- A search of the log finds deleted agents by name too.
create index agents_name on agents (tenant_id, name);

create function refuse_audit_change() returns trigger language plpgsql as $$
begin
    raise insufficient_privilege
        using message = format('the audit log is append-only: %s is refused', tg_op);
end
$$;

create trigger append_only before update or delete or truncate on audit_events
    for each statement execute function refuse_audit_change();
