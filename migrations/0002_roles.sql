alter table tenants
    add column halt_reason text,
    add column strict_tool_names boolean not null default false;

create table roles (
    tenant_id uuid not null references tenants,
    id uuid not null default gen_random_uuid(),
    name text collate "C" not null,
    description text,
    allowed text[] not null,
    denied text[] not null,
    scopes text[] not null,
    min_trust_level smallint not null check (min_trust_level between 0 and 100),
    parent_id uuid,
    is_active boolean not null,
    -- The tenant's revision when anything that edges know about this role last changed.
    revision bigint not null default 0,
    created_at timestamptz not null default clock_timestamp(),
    updated_at timestamptz not null default clock_timestamp(),
    -- The row stays, so that a delta can tell edges of the removal.
    deleted_at timestamptz,
    primary key (tenant_id, id),
    foreign key (tenant_id, parent_id) references roles
);

create unique index roles_live_name on roles (tenant_id, name) where deleted_at is null;
create index roles_revision on roles (tenant_id, revision);

create table role_assignments (
    tenant_id uuid not null,
    agent_id uuid not null,
    role_id uuid not null,
    assigned_at timestamptz not null default clock_timestamp(),
    primary key (tenant_id, agent_id, role_id),
    foreign key (tenant_id, agent_id) references agents,
    foreign key (tenant_id, role_id) references roles
);

create index role_assignments_role on role_assignments (tenant_id, role_id);
