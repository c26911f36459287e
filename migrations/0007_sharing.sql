-- Assets, the ACL over them and over agents, and approvals.

alter table tenants add column require_approval_for_admins boolean not null default false;

alter table agents
    add column team_id uuid,
    add foreign key (tenant_id, team_id) references teams,
    -- Whether it was ACTIVE before its present status. From then on, widening it needs approval.
    add column was_active boolean not null default false,
    add column deploy_target text;

create index agents_team on agents (tenant_id, team_id) where team_id is not null;

create table assets (
    tenant_id uuid not null references tenants,
    id uuid not null default gen_random_uuid(),
    type text not null
        check (type in ('prompt', 'tool', 'memory', 'rag_index', 'knowledge_base', 'model')),
    name text collate "C" not null,
    owner_id text,
    team_id uuid,
    config json not null,
    version bigint not null default 1,
    deployed_version bigint,
    deploy_target text,
    published_version bigint,
    created_at timestamptz not null default clock_timestamp(),
    updated_at timestamptz not null default clock_timestamp(),
    deleted_at timestamptz,
    primary key (tenant_id, id),
    foreign key (tenant_id, team_id) references teams
);

create unique index assets_live_name on assets (tenant_id, name, type) where deleted_at is null;
create index assets_newest on assets (tenant_id, created_at desc, id) where deleted_at is null;

create table asset_versions (
    tenant_id uuid not null,
    asset_id uuid not null,
    version bigint not null,
    name text not null,
    config json not null,
    created_by text not null,
    created_at timestamptz not null default clock_timestamp(),
    primary key (tenant_id, asset_id, version),
    foreign key (tenant_id, asset_id) references assets
);

-- Everything live that has an ACL.
create view resources as
    select tenant_id, 'agent' as kind, id, name, owner_id, team_id, version
    from agents where deleted_at is null
    union all
    select tenant_id, type, id, name, owner_id, team_id, version
    from assets where deleted_at is null;

create table acl_entries (
    tenant_id uuid not null references tenants,
    id uuid not null default gen_random_uuid(),
    resource_type text not null,
    resource_id uuid not null,
    principal_type text not null
        check (principal_type in ('user', 'team', 'group', 'service_principal', 'tenant')),
    principal_id text not null,
    principal text collate "C" generated always as (principal_type || ':' || principal_id) stored,
    actions text[] not null check (cardinality(actions) > 0),
    granted_by text not null,
    created_at timestamptz not null default clock_timestamp(),
    primary key (tenant_id, id),
    unique (tenant_id, resource_id, principal)
);

create index acl_entries_principal on acl_entries (tenant_id, principal, resource_id);

create table approvals (
    tenant_id uuid not null references tenants,
    id uuid not null default gen_random_uuid(),
    asset_type text not null,
    asset_id uuid not null,
    asset_name text not null,
    asset_version bigint not null,
    message text,
    changes jsonb,
    effects text[] not null,
    status text not null default 'pending' check (status in ('pending', 'approved', 'rejected')),
    submitted_by text not null,
    -- The people behind the two callers, who may have used a service principal.
    author text not null,
    decider text,
    decided_by text,
    reason text,
    created_at timestamptz not null default clock_timestamp(),
    decided_at timestamptz,
    applied_at timestamptz,
    primary key (tenant_id, id)
);

create index approvals_asset on approvals (tenant_id, asset_id, asset_version);
create index approvals_status on approvals (tenant_id, status, created_at desc);

-- Written with the change that it tells of, and deleted once the mail server has taken it.
create table outgoing_mail (
    tenant_id uuid not null references tenants,
    id uuid not null default gen_random_uuid(),
    recipient text not null,
    subject text not null,
    body text not null,
    attempts integer not null default 0,
    due_at timestamptz not null default now(),
    primary key (tenant_id, id)
);

create index outgoing_mail_due on outgoing_mail (due_at);
