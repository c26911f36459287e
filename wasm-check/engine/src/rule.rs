//! A rule of an agent or a role.

use uuid::Uuid;

use crate::{Condition, Effect, Rate, Timestamp, ToolPattern};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rule {
    pub id: Uuid,
    pub pattern: ToolPattern,
    pub action: Action,
    pub when: Option<Condition>,
    /// The rule is expired from this moment on.
    pub expires_at: Option<Timestamp>,
}

/// What a rule does. An `Allow` applies if its condition is true, and the others unless it is false.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Allow,
    Deny,
    /// Holds a call that is otherwise allowed, until a person decides.
    Ask,
    /// Counts a call that is otherwise allowed, and refuses it past the rate.
    Limit(Rate),
}

impl Rule {
    /// Whether the rule is an `Allow` or a `Deny` with no condition.
    pub fn is_plain(&self) -> bool {
        self.when.is_none() && matches!(self.action, Action::Allow | Action::Deny)
    }

    /// The rule's effect for a reader that knows only plain rules. It never allows more than the
    /// rule does: a conditional `Allow` has no effect, and every other action denies.
    pub fn narrowed(&self) -> Option<Effect> {
        match self.action {
            Action::Allow => self.when.is_none().then_some(Effect::Allow),
            _ => Some(Effect::Deny),
        }
    }
}
