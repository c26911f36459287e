//! Login rate limits. An attempt is counted before it is verified, so parallel ones count too.

use std::net::{IpAddr, Ipv6Addr};

use grantry_store::Db;

/// Increments a counter, and returns its count and the seconds left in its window.
const COUNT: &str = "
    insert into login_attempts as known (tenant_id, key, attempts, counted_until)
    values ($1, $2, 1, now() + interval '15 minutes')
    on conflict (tenant_id, key) do update set
        attempts = case when known.counted_until > now() then known.attempts + 1 else 1 end,
        counted_until = case when known.counted_until > now()
            then known.counted_until else excluded.counted_until end
    returning attempts, ceil(extract(epoch from counted_until - now()))::bigint";

pub struct Attempt {
    /// Each counter's key and limit, in the fixed order in which their rows are locked.
    counters: [(String, i32); 3],
}

pub struct LimitExceeded {
    pub seconds: i64,
    /// Whether this is the first attempt over the limit.
    pub is_first: bool,
}

impl Attempt {
    pub fn new(email: &str, ip: Option<IpAddr>) -> Self {
        let address = ip.map_or_else(String::new, |ip| match ip {
            IpAddr::V4(ip) => ip.to_string(),
            // One subscriber has a whole /64.
            IpAddr::V6(ip) => Ipv6Addr::from_bits(ip.to_bits() >> 64 << 64).to_string(),
        });
        Self {
            counters: [
                (format!("both {address} {email}"), 10),
                (format!("address {address}"), 300),
                (format!("account {email}"), 100),
            ],
        }
    }

    /// Counts the attempt. Stops at the first limit exceeded, so that one IP address cannot lock an
    /// account for everyone.
    pub async fn count(&self, db: &Db) -> sqlx::Result<Option<LimitExceeded>> {
        let mut write = db.begin_unaudited().await?;
        let mut exceeded = None;
        for (key, limit) in &self.counters {
            let (attempts, seconds): (i32, i64) = write.sql(COUNT).bind(key).one().await?;
            if attempts > *limit {
                let is_first = attempts == limit + 1;
                exceeded = Some(LimitExceeded { seconds, is_first });
                break;
            }
        }
        let expired = write.sql(
            "delete from login_attempts where tenant_id = $1 and key in (
                 select key from login_attempts where tenant_id = $1 and counted_until < now()
                 for update skip locked
             )",
        );
        expired.run().await?;
        write.commit().await.map(|()| exceeded)
    }

    /// Records a success: resets the counter for this address and account together, and takes this
    /// attempt off the other two.
    pub async fn record_success(&self, db: &Db) -> sqlx::Result<()> {
        let mut write = db.begin_unaudited().await?;
        for ((key, _), decrement) in self.counters.iter().zip([i32::MAX, 1, 1]) {
            let statement = write.sql(
                "update login_attempts set attempts = greatest(attempts - $3, 0)
                 where tenant_id = $1 and key = $2",
            );
            statement.bind(key).bind(decrement).run().await?;
        }
        write.commit().await
    }
}
