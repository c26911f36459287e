-- LiteLLM's virtual keys.

alter table agents add column deployed_at timestamptz;

update agents set deployed_at = deploys.time
from (
    select tenant_id, resource_id, max(time) as time from audit_events
    where action = 'agent_deployed' group by tenant_id, resource_id
) deploys
where agents.tenant_id = deploys.tenant_id and agents.id = deploys.resource_id;

-- Everyone who should hold a key without asking.
create view key_holders as
    select tenant_id, 'user' as scope_type, user_id as scope_id, team_id, created_at as joined_at
    from memberships
    union all
    select tenant_id, 'service_principal', id, team_id, created_at
    from service_principals where team_id is not null
    union all
    select tenant_id, 'agent', id, team_id, created_at
    from agents where deployed_at is not null and deleted_at is null;

-- Everything that a key can be for.
create view key_scopes as
    select tenant_id, 'user' as scope_type, id, email as name, null::uuid as team_id
    from users where deleted_at is null
    union all
    select tenant_id, 'team', id, name, id from teams
    union all
    select tenant_id, 'service_principal', id, name, team_id from service_principals
    union all
    select tenant_id, 'agent', id, name, team_id from agents where deleted_at is null;

create table key_defaults (
    tenant_id uuid not null,
    team_id uuid not null,
    limits jsonb not null,
    duration text,
    primary key (tenant_id, team_id),
    foreign key (tenant_id, team_id) references teams on delete cascade
);

-- No foreign key to a holder or a team: a key must outlast them until LiteLLM has revoked it.
create table virtual_keys (
    tenant_id uuid not null references tenants,
    id uuid not null default gen_random_uuid(),
    key_alias text not null,
    -- Known before LiteLLM is called, so a key whose reply was lost can still be revoked.
    litellm_alias text not null generated always as (
        'grantry-' || regexp_replace(left(key_alias, 100), '[^a-zA-Z0-9]+', '-', 'g')
            || '-' || id::text
    ) stored,
    scope_type text not null check (scope_type in ('user', 'team', 'service_principal', 'agent')),
    scope_id uuid not null,
    team_id uuid,
    automatic boolean not null,
    -- Set while this is the key of a row of key_holders, even once an admin has revoked it.
    joined_at timestamptz,
    limits jsonb not null default '{}',
    status text not null default 'minting'
        check (status in ('minting', 'active', 'revoking', 'revoked')),
    sealed_key bytea,
    key_prefix text,
    expires_at timestamptz,
    revoke_reason text,
    -- When LiteLLM is next called about it. During a call, when another replica may take over.
    due_at timestamptz,
    attempts integer not null default 0,
    last_error text,
    -- Until then, a request to mint it could still be on its way to LiteLLM.
    unsure_until timestamptz,
    created_at timestamptz not null default clock_timestamp(),
    revoked_at timestamptz,
    primary key (tenant_id, id)
);

create unique index virtual_keys_held on virtual_keys (tenant_id, scope_id, coalesce(team_id, scope_id))
    where joined_at is not null;
create index virtual_keys_scope on virtual_keys (tenant_id, scope_id);
create index virtual_keys_team on virtual_keys (tenant_id, team_id);
create index virtual_keys_newest on virtual_keys (tenant_id, created_at desc, id);
create index virtual_keys_due on virtual_keys (due_at) where due_at is not null;

-- The last audit event whose effect on keys has been queued. Null before the first full comparison.
create table key_positions (
    tenant_id uuid primary key references tenants,
    seq bigint
);
