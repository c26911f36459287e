-- The last event of each tenant that each receiver has taken.
create table audit_exports (
    tenant_id uuid not null references tenants,
    receiver text not null,
    seq bigint not null default 0,
    primary key (tenant_id, receiver)
);
