-- The snapshot format that the worker was last answered in.
alter table edge_workers add column format smallint not null default 1;
