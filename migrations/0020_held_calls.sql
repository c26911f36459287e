-- Calls that an ASK rule holds for a person's decision. Every change of status is made under the
-- tenant's commit lock.
create table held_calls (
    tenant_id uuid not null,
    id uuid not null,
    agent_id uuid not null,
    tool text not null,
    -- The person for whom the agent is calling.
    subject text,
    -- Not a foreign key: the rule may be deleted before the call is decided.
    rule_id uuid not null,
    -- A keyed hash of the agent, the subject, the tool and the arguments, by which a repeat is found.
    fingerprint bytea not null,
    -- A keyed hash of the arguments alone, for the audit log.
    arguments_hash bytea not null,
    -- Null once they are erased.
    sealed_arguments bytea,
    status text not null default 'pending'
        check (status in ('pending', 'approved', 'rejected', 'used', 'expired')),
    created_at timestamptz not null default statement_timestamp(),
    -- When the call stops being pending, its approval lapses, or its rejection stops answering repeats.
    expires_at timestamptz not null,
    decided_by text,
    decided_at timestamptz,
    reason text,
    -- The tenant's epoch at the approval. In a later one, the record of its use may have been lost.
    approval_epoch bigint,
    used_at timestamptz,
    -- The nonce of the request that used the approval.
    nonce text,
    primary key (tenant_id, id),
    foreign key (tenant_id, agent_id) references agents
);

create index held_calls_fingerprint on held_calls (tenant_id, fingerprint);
create index held_calls_newest on held_calls (tenant_id, created_at desc, id);
create index held_calls_open on held_calls (tenant_id, agent_id)
    where status in ('pending', 'approved');
create index held_calls_unerased on held_calls (created_at) where sealed_arguments is not null;

-- Where a tenant's approvers are told of held calls.
create table webhooks (
    tenant_id uuid primary key references tenants,
    sealed_url bytea not null,
    updated_at timestamptz not null default statement_timestamp(),
    -- Why the latest delivery failed. Null after a success.
    last_error text
);

-- Written with the held call that it tells of, and deleted once the webhook has taken it.
create table outgoing_webhook_messages (
    tenant_id uuid not null references webhooks on delete cascade,
    id uuid not null default gen_random_uuid(),
    text text not null,
    attempts integer not null default 0,
    due_at timestamptz not null default now(),
    primary key (tenant_id, id)
);

create index outgoing_webhook_messages_due on outgoing_webhook_messages (due_at);
