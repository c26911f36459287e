-- What edges report. These are observations: they are not audited, and they expire.

-- One row for each batch, so that one sent twice counts once.
create table decision_batches (
    tenant_id uuid not null references tenants,
    id text collate "C" not null,
    edge text not null,
    received_at timestamptz not null default now(),
    -- Records that the edge lost before this batch.
    dropped bigint not null check (dropped >= 0),
    primary key (tenant_id, id)
);

create index decision_batches_age on decision_batches (tenant_id, received_at);
create index decision_batches_losses on decision_batches (tenant_id, received_at)
    where dropped > 0;

-- No foreign keys: each would cost a look-up for every row, and an edge may report an agent
-- that a restored database has never heard of.
create table decisions (
    tenant_id uuid not null,
    time timestamptz not null,
    -- Orders the decisions of one millisecond.
    seq bigint generated always as identity,
    agent_id uuid,
    tool text collate "C",
    result text collate "C" not null check (result in ('allow', 'deny', 'monitor')),
    -- Not a closed list, since an edge may be newer than the core.
    reason text collate "C" not null,
    revision bigint,
    edge text not null,
    primary key (tenant_id, time, seq)
);

create index decisions_agent on decisions (tenant_id, agent_id, time);
create index decisions_tool on decisions (tenant_id, tool, time);
create index decisions_result on decisions (tenant_id, result, time);
create index decisions_reason on decisions (tenant_id, reason, time);
