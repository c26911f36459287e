-- Every table is keyed by tenant first, and every foreign key carries the tenant,
-- so no row can point into another tenant.

create table tenants (
    id uuid primary key,
    name text not null,
    epoch bigint not null default 1 check (epoch > 0),
    revision bigint not null default 0 check (revision >= 0),
    halted boolean not null default false,
    -- The revision at which the tenant-wide switches last changed.
    switches_revision bigint not null default 0,
    sealed_signing_key bytea not null,
    audit_seq bigint not null default 0,
    audit_hash bytea not null default '',
    created_at timestamptz not null default now()
);

create table api_tokens (
    tenant_id uuid not null references tenants,
    id uuid not null default gen_random_uuid(),
    name text not null,
    role text not null,
    hash bytea not null unique,
    created_at timestamptz not null default now(),
    primary key (tenant_id, id)
);

create table edge_tokens (
    tenant_id uuid not null references tenants,
    id uuid not null default gen_random_uuid(),
    name text not null,
    hash bytea not null unique,
    created_at timestamptz not null default now(),
    primary key (tenant_id, id)
);

create table agents (
    tenant_id uuid not null references tenants,
    id uuid not null default gen_random_uuid(),
    name text collate "C" not null,
    description text,
    owner_id text,
    risk_level text not null check (risk_level in ('low', 'medium', 'high', 'critical')),
    trust_level smallint not null check (trust_level between 0 and 100),
    -- json, not jsonb, which would reorder keys and respell numbers.
    metadata json not null,
    status text not null check (status in
        ('ACTIVE', 'PENDING', 'INACTIVE', 'SUSPENDED', 'THROTTLED', 'QUARANTINED', 'TERMINATED')),
    version bigint not null default 1,
    -- The tenant's revision when anything that edges know about this agent last changed.
    revision bigint not null default 0,
    created_at timestamptz not null default clock_timestamp(),
    updated_at timestamptz not null default clock_timestamp(),
    deleted_at timestamptz,
    primary key (tenant_id, id)
);

create unique index agents_live_name on agents (tenant_id, name) where deleted_at is null;
create index agents_newest on agents (tenant_id, created_at desc, id) where deleted_at is null;
create index agents_revision on agents (tenant_id, revision);

create table grants (
    tenant_id uuid not null,
    id uuid not null default gen_random_uuid(),
    agent_id uuid not null,
    tool_name text collate "C" not null,
    action text not null check (action in ('ALLOW', 'DENY')),
    granted_by text not null,
    granted_at timestamptz not null default clock_timestamp(),
    expires_at timestamptz,
    primary key (tenant_id, id),
    unique (tenant_id, agent_id, tool_name),
    foreign key (tenant_id, agent_id) references agents
);

create table agent_keys (
    tenant_id uuid not null,
    id uuid not null default gen_random_uuid(),
    agent_id uuid not null,
    hash bytea not null unique check (length(hash) = 16),
    prefix text not null,
    created_at timestamptz not null default clock_timestamp(),
    expires_at timestamptz,
    primary key (tenant_id, id),
    foreign key (tenant_id, agent_id) references agents
);

create index agent_keys_agent on agent_keys (tenant_id, agent_id);

create table audit_events (
    tenant_id uuid not null references tenants,
    seq bigint not null,
    time timestamptz not null,
    actor text not null,
    ip text,
    action text not null,
    resource_type text not null,
    resource_id uuid not null,
    -- json keeps the exact text that was hashed.
    before json,
    after json,
    hash bytea not null,
    primary key (tenant_id, seq)
);
