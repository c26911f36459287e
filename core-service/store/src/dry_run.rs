//! A private copy of a tenant's policy, on which a dry run writes with no lock on the real rows.

use std::time::Duration;

use sqlx::AssertSqlSafe;

use super::{Db, Session};

/// Copying a large tenant takes longer than a statement usually may.
const COPY_TIMEOUT: Duration = Duration::from_secs(300);

/// Every table that `POST /apply` writes.
const TABLES: [&str; 6] = [
    "agents",
    "rules",
    "agent_keys",
    "roles",
    "role_assignments",
    "acl_entries",
];

/// Generates a script that makes a temporary copy of each table, under the same name, and then of
/// the view over them.
const COPY_SCRIPT: &str = "
    select string_agg(copy, '') || 'create temp view resources as ' || pg_get_viewdef('resources')
    from (
        select format(
            'create temp table %1$I (like %2$I.%1$I including all);
             insert into pg_temp.%1$I (%3$s) select %3$s from %2$I.%1$I where tenant_id = %4$L;
             analyze pg_temp.%1$I;',
            relname, nspname, string_agg(quote_ident(attname), ', '), $1
        ) as copy
        from pg_class
        join pg_namespace on pg_namespace.oid = relnamespace
        join pg_attribute on attrelid = pg_class.oid
        where pg_class.oid = any($2::text[]::regclass[])
            and attnum > 0 and not attisdropped and attgenerated = ''
        group by relname, nspname
    ) copies";

/// A changed search path also makes Postgres plan its cached statements again.
const PREFER_COPIES: &str = "
    select set_config('search_path', 'pg_temp, ' || current_setting('search_path'), true);
    set local statement_timeout = '290s';";

/// Postgres lets a read-only transaction write to temporary tables, and to no others.
const REFUSE_REAL_WRITES: &str = "set local statement_timeout = '9s'; set transaction read only";

impl Db {
    /// A session in which the names of the policy's tables refer to temporary copies, which are
    /// dropped with it.
    pub(super) async fn private_copy(&self) -> sqlx::Result<Session> {
        let mut session = (self.begin("begin isolation level repeatable read, read write")).await?;
        let (copy,): (String,) = session.sql(COPY_SCRIPT).bind(TABLES).one().await?;
        let script = AssertSqlSafe(format!("{PREFER_COPIES} {copy} {REFUSE_REAL_WRITES}"));
        session.script(script, COPY_TIMEOUT).await?;
        Ok(session)
    }
}
