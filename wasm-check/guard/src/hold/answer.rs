//! The core's answer to a question about a held call.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::denial::truncated;

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) enum Answer {
    /// No reply, or one that another replica might improve on.
    #[default]
    Unavailable,
    TooManyPending,
    Refused(u16),
    Held(Held),
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Held {
    pub id: String,
    pub outcome: HeldOutcome,
    pub reason: Option<String>,
    pub signature: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum HeldOutcome {
    Pending,
    /// Approved and not yet used. The next question uses the approval.
    Approved,
    Released,
    Rejected,
}

impl Answer {
    pub fn read(reply: Option<(u16, &[u8])>) -> Self {
        #[derive(Deserialize)]
        struct Envelope {
            data: Held,
        }

        match reply {
            Some((200, body)) => match serde_json::from_slice(body) {
                Ok(Envelope { mut data }) if Uuid::try_parse(&data.id).is_ok() => {
                    data.reason = data.reason.map(|reason| truncated(&reason).to_owned());
                    Self::Held(data)
                }
                _ => Self::Unavailable,
            },
            Some((429, _)) => Self::TooManyPending,
            // A replica that has not been upgraded yet refuses the route.
            None | Some((403..=405 | 408 | 500.., _)) => Self::Unavailable,
            Some((status, _)) => Self::Refused(status),
        }
    }
}
