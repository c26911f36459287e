-- Which account at an identity provider is which user.
create table sso_identities (
    tenant_id uuid not null references tenants,
    issuer text collate "C" not null,
    subject text collate "C" not null,
    user_id uuid not null,
    primary key (tenant_id, issuer, subject),
    unique (tenant_id, issuer, user_id),
    foreign key (tenant_id, user_id) references users
);

-- Single sign-on takes away only what it gave. Null unless it gave the user's role.
alter table users add column role_before_sso text;
alter table memberships add column from_sso boolean not null default false;
