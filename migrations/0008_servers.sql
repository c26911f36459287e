-- MCP servers, and the other registries that servers and agents can be brought in from.

create table federations (
    tenant_id uuid not null references tenants,
    id uuid not null default gen_random_uuid(),
    name text collate "C" not null,
    kind text not null check (kind in ('grantry', 'mcp-registry')),
    url text not null,
    sealed_token bytea,
    owner_id text,
    team_id uuid,
    version bigint not null default 1,
    synced_at timestamptz,
    created_at timestamptz not null default clock_timestamp(),
    updated_at timestamptz not null default clock_timestamp(),
    deleted_at timestamptz,
    primary key (tenant_id, id),
    foreign key (tenant_id, team_id) references teams
);

create unique index federations_live_name on federations (tenant_id, name) where deleted_at is null;

create table servers (
    tenant_id uuid not null references tenants,
    id uuid not null default gen_random_uuid(),
    -- What precedes the dot in its tools' names.
    name text collate "C" not null,
    url text not null,
    description text,
    sealed_headers bytea,
    header_names text[] not null default '{}',
    enabled boolean not null default true,
    owner_id text,
    team_id uuid,
    federation_id uuid,
    version bigint not null default 1,
    synced_at timestamptz,
    created_at timestamptz not null default clock_timestamp(),
    updated_at timestamptz not null default clock_timestamp(),
    deleted_at timestamptz,
    primary key (tenant_id, id),
    foreign key (tenant_id, team_id) references teams,
    foreign key (tenant_id, federation_id) references federations
);

create unique index servers_live_name on servers (tenant_id, name) where deleted_at is null;
-- Every delta reads these.
create index servers_disabled on servers (tenant_id) where not enabled and deleted_at is null;

create table server_tools (
    tenant_id uuid not null,
    server_id uuid not null,
    -- As the server gives it, without the server's prefix.
    name text collate "C" not null,
    -- The whole of the server's entry for it.
    definition json not null,
    first_seen timestamptz not null default clock_timestamp(),
    changed_at timestamptz not null default clock_timestamp(),
    primary key (tenant_id, server_id, name),
    foreign key (tenant_id, server_id) references servers
);

alter table agents
    add column federation_id uuid,
    add foreign key (tenant_id, federation_id) references federations;

create or replace view resources as
    select tenant_id, 'agent' as kind, id, name, owner_id, team_id, version
    from agents where deleted_at is null
    union all
    select tenant_id, type, id, name, owner_id, team_id, version
    from assets where deleted_at is null
    union all
    select tenant_id, 'server', id, name, owner_id, team_id, version
    from servers where deleted_at is null
    union all
    select tenant_id, 'federation', id, name, owner_id, team_id, version
    from federations where deleted_at is null;
