-- One table holds the rules of agents and roles.
--
-- A 0.1.0 replica may still be running. It reads the view `grants` and the columns `roles.allowed`
-- and `roles.denied`, which never allow more than the rules do. A write of its that they cannot
-- express fails.

lock table roles, grants in access exclusive mode;

-- No statement here rewrites the table, which would look empty to a snapshot that is being read.
alter table grants rename to rules;
alter table rules rename constraint grants_pkey to rules_pkey;
alter table rules
    alter agent_id drop not null,
    add column role_id uuid,
    add column condition text,
    add column rate text,
    -- The order of a role's rules. Those without one follow, oldest first.
    add column position integer,
    drop constraint grants_tenant_id_agent_id_tool_name_key,
    drop constraint grants_action_check,
    add constraint rules_action_check check (action in ('ALLOW', 'DENY', 'ASK', 'LIMIT')),
    add constraint rules_holder_check check ((agent_id is null) <> (role_id is null)),
    add constraint rules_rate_check check ((action = 'LIMIT') = (rate is not null)),
    add foreign key (tenant_id, role_id) references roles;

create function is_plain_rule(action text, condition text) returns boolean
language sql immutable parallel safe
return action in ('ALLOW', 'DENY') and condition is null;

-- What tells apart a holder's rules on one pattern. A condition is too long for an index entry.
create function rule_key(action text, condition text) returns text
language sql immutable parallel safe
return action || coalesce(md5(condition), '');

-- An agent has one plain rule for a pattern. A role may have the pattern in both of its lists.
create function agent_rule_key(action text, condition text) returns text
language sql immutable parallel safe
return case when is_plain_rule(action, condition) then '' else rule_key(action, condition) end;

create unique index rules_of_agent
    on rules (tenant_id, agent_id, tool_name, agent_rule_key(action, condition))
    where agent_id is not null;
create unique index rules_of_role
    on rules (tenant_id, role_id, tool_name, rule_key(action, condition))
    where role_id is not null;
create index rules_not_plain on rules (tenant_id, agent_id)
    where agent_id is not null and not is_plain_rule(action, condition);

insert into rules (tenant_id, role_id, tool_name, action, granted_by, granted_at, position)
select tenant_id, id, pattern, action, 'migration', updated_at, min(place)
from roles, lateral (
    select pattern, 'ALLOW', place from unnest(allowed) with ordinality as entry (pattern, place)
    union all
    select pattern, 'DENY', cardinality(allowed) + place
    from unnest(denied) with ordinality as entry (pattern, place)
) as listed (pattern, action, place)
where deleted_at is null
group by tenant_id, id, pattern, action;

analyze rules;

-- A role's allowed or denied list. It can say neither "when" nor "until", so such an ALLOW is left
-- out, and every other action reads as a denial. The body is a string so that a dry run's copy of
-- `rules` is found.
create function role_list(tenant uuid, role uuid, allows boolean) returns text[]
language sql stable as $$
    select array(
        select tool_name collate "default" from rules
        where tenant_id = tenant and role_id = role and case when allows
            then action = 'ALLOW' and condition is null and expires_at is null
            else action <> 'ALLOW' and (expires_at is null or expires_at > now())
        end
        group by tool_name order by min(position), min(granted_at), tool_name
    )
$$;

create function refuse_list_edit() returns trigger language plpgsql as $$
begin
    if new.allowed <> role_list(new.tenant_id, new.id, true)
        or new.denied <> role_list(new.tenant_id, new.id, false)
    then
        raise 'a role''s lists are copied from its rules; edit them through an upgraded replica';
    end if;
    return null;
end
$$;

create trigger refuse_new_lists after insert on roles
    for each row when (new.allowed <> '{}' or new.denied <> '{}')
    execute function refuse_list_edit();
create trigger refuse_edited_lists after update of allowed, denied on roles
    for each row when (new.allowed <> old.allowed or new.denied <> old.denied)
    execute function refuse_list_edit();

-- One unexpired row for each agent and pattern: the DENY, ASK or LIMIT that lasts longest, as a
-- denial, or else the plain ALLOW.
create view grants as
select tenant_id, id, agent_id, tool_name,
    case action when 'ALLOW' then 'ALLOW' else 'DENY' end as action,
    granted_by, granted_at, expires_at
from rules shown
where agent_id is not null and (action <> 'ALLOW' or condition is null) and not exists (
    select from rules other
    where other.tenant_id = shown.tenant_id and other.agent_id = shown.agent_id
        and other.tool_name = shown.tool_name and other.action <> 'ALLOW'
        and (other.expires_at is null or other.expires_at > now())
        and (shown.action = 'ALLOW' or (
            coalesce(other.expires_at, 'infinity'),
            is_plain_rule(other.action, other.condition), other.id
        ) > (
            coalesce(shown.expires_at, 'infinity'),
            is_plain_rule(shown.action, shown.condition), shown.id
        ))
);

-- Lets a 0.1.0 replica go on changing and revoking plain grants. Postgres refuses its upsert.
create function write_plain_grant() returns trigger language plpgsql as $$
begin
    if tg_op = 'INSERT' then
        insert into rules
            (tenant_id, id, agent_id, tool_name, action, granted_by, granted_at, expires_at)
        values (new.tenant_id, coalesce(new.id, gen_random_uuid()), new.agent_id, new.tool_name,
            new.action, new.granted_by, coalesce(new.granted_at, clock_timestamp()), new.expires_at);
    elsif tg_op = 'UPDATE' then
        update rules set tool_name = new.tool_name, action = new.action, expires_at = new.expires_at
        where tenant_id = old.tenant_id and id = old.id and is_plain_rule(action, condition);
    else
        delete from rules
        where tenant_id = old.tenant_id and id = old.id and is_plain_rule(action, condition);
    end if;
    if not found then
        raise 'the rule % is not a plain grant; edit it through an upgraded replica', old.id;
    end if;
    return case tg_op when 'DELETE' then old else new end;
end
$$;

create trigger write_plain_grant instead of insert or update or delete on grants
    for each row execute function write_plain_grant();
