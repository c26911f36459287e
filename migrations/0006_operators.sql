-- The people and services that use the API.

create table users (
    tenant_id uuid not null references tenants,
    id uuid not null default gen_random_uuid(),
    -- In lower case.
    email text collate "C" not null,
    name text,
    -- The role held on the platform, as opposed to in a team.
    role text not null,
    password_hash text,
    created_at timestamptz not null default clock_timestamp(),
    -- The row stays, so that a JWT which names a removed user is refused.
    deleted_at timestamptz,
    primary key (tenant_id, id)
);

create unique index users_live_email on users (tenant_id, email) where deleted_at is null;
-- A login names no tenant.
create index users_email on users (email);

create table teams (
    tenant_id uuid not null references tenants,
    id uuid not null default gen_random_uuid(),
    name text collate "C" not null,
    created_at timestamptz not null default clock_timestamp(),
    primary key (tenant_id, id),
    unique (tenant_id, name)
);

create table memberships (
    tenant_id uuid not null,
    team_id uuid not null,
    user_id uuid not null,
    role text not null,
    created_at timestamptz not null default clock_timestamp(),
    primary key (tenant_id, team_id, user_id),
    foreign key (tenant_id, team_id) references teams,
    foreign key (tenant_id, user_id) references users
);

create index memberships_user on memberships (tenant_id, user_id);

create table service_principals (
    tenant_id uuid not null references tenants,
    id uuid not null default gen_random_uuid(),
    name text collate "C" not null,
    -- Where the role is held; null for the platform.
    team_id uuid,
    role text not null,
    allowed_assets text[] not null,
    key_hash bytea not null unique,
    key_prefix text not null,
    key_created_at timestamptz not null default clock_timestamp(),
    -- The person who was shown the key, and so cannot approve what it submits.
    key_issued_to text not null,
    last_used_at timestamptz,
    created_at timestamptz not null default clock_timestamp(),
    primary key (tenant_id, id),
    unique (tenant_id, name),
    foreign key (tenant_id, team_id) references teams
);

create table groups (
    tenant_id uuid not null references tenants,
    id uuid not null default gen_random_uuid(),
    name text collate "C" not null,
    team_id uuid,
    created_at timestamptz not null default clock_timestamp(),
    primary key (tenant_id, id),
    unique (tenant_id, name),
    foreign key (tenant_id, team_id) references teams
);

create table group_members (
    tenant_id uuid not null,
    group_id uuid not null,
    -- A user or a service principal.
    member_id uuid not null,
    primary key (tenant_id, group_id, member_id),
    foreign key (tenant_id, group_id) references groups on delete cascade
);

create index group_members_member on group_members (tenant_id, member_id);

-- From logins and from narrowing. A token holds no right of its own: each request reads its holder's.
create table access_tokens (
    tenant_id uuid not null references tenants,
    id uuid not null default gen_random_uuid(),
    hash bytea not null unique,
    holder jsonb not null,
    -- The user, service principal or admin token whose end is this token's too.
    holder_id uuid,
    -- The token that this one was narrowed from.
    parent_id uuid,
    -- Null for all that the holder has.
    scopes text[],
    expires_at timestamptz not null,
    primary key (tenant_id, id),
    foreign key (tenant_id, parent_id) references access_tokens on delete cascade
);

create index access_tokens_holder on access_tokens (tenant_id, holder_id);
create index access_tokens_parent on access_tokens (tenant_id, parent_id);
create index access_tokens_expiry on access_tokens (tenant_id, expires_at);

-- Recent attempts at a password, by account and by address.
create table login_attempts (
    tenant_id uuid not null references tenants,
    key text collate "C" not null,
    attempts integer not null,
    counted_until timestamptz not null,
    primary key (tenant_id, key)
);

create index login_attempts_age on login_attempts (tenant_id, counted_until);
