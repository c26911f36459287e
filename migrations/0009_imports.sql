-- What each federation has brought in. A row outlives its resource, so a sync does not bring that back.

create table imports (
    tenant_id uuid not null,
    federation_id uuid not null,
    resource_type text not null check (resource_type in ('agent', 'server')),
    source_name text collate "C" not null,
    resource_id uuid not null,
    -- Each field as a sync last wrote it. One that differs in the resource was edited here.
    fields jsonb not null,
    primary key (tenant_id, federation_id, resource_type, source_name),
    foreign key (tenant_id, federation_id) references federations
);
