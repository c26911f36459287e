alter table tenants
    -- Every delta carries the switches.
    drop column switches_revision,
    -- Each retired signing key with its signature over the next, oldest first.
    add column handovers bytea not null default '';

create table edge_workers (
    tenant_id uuid not null references tenants,
    id text collate "C" not null,
    name text not null,
    host text not null,
    version text not null,
    ip text,
    -- The position that it last said was in force; null if it asked for a full snapshot.
    epoch bigint,
    revision bigint,
    first_seen timestamptz not null default now(),
    last_seen timestamptz not null default now(),
    -- Until then it could still be allowing calls from what it was last sent.
    live_until timestamptz not null,
    primary key (tenant_id, id)
);
