//! Held calls' questions to the core. The root context sends them, since the SDK delivers a reply
//! only to a context that it knows.

use std::{collections::BTreeMap, time::Duration};

use grantry_guard::Question;

/// The questions of one worker, by the id of the stream that waits for each.
#[derive(Default)]
pub struct Questions {
    unsent: Vec<(u32, Question)>,
    /// The stream of each question in flight, by Envoy's token.
    sent: BTreeMap<u32, u32>,
}

impl Questions {
    pub fn add(&mut self, stream: u32, question: Question) {
        self.unsent.push((stream, question));
    }

    /// Takes the questions whose pause has ended, now that `elapsed` more has passed.
    pub fn take_due(&mut self, elapsed: Duration) -> Vec<(u32, Question)> {
        let due = self.unsent.extract_if(.., |(_, question)| {
            question.pause = question.pause.saturating_sub(elapsed);
            question.pause.is_zero()
        });
        due.collect()
    }

    pub fn mark_sent(&mut self, token: u32, stream: u32) {
        self.sent.insert(token, stream);
    }

    /// The stream that a reply is for, if the token is a question's.
    pub fn answered(&mut self, token: u32) -> Option<u32> {
        self.sent.remove(&token)
    }
}
