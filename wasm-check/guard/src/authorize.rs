//! Decides on a request whose whole body has arrived.

use grantry_engine::{
    AgentView, Call, CallDecision, CallReason, Condition, Edge, Snapshot, Timestamp, json::Raw,
};

use crate::{
    Edits, Guard, Outcome, Permitted, ReplyFilter,
    denial::Denial,
    guard::{ParsedHead, ProtocolHead, agent_id_header},
    hold::{HeldCall, HoldStep},
    mcp::{Requirement, ToolCall},
    next::{Progress, Wait},
    refusal::Rejection,
    report::Record,
};

/// One pass of the guard over a request. A request that has to wait gets another.
pub(crate) struct Pass<'a, 'b> {
    pub edge: &'a Edge,
    pub head: &'a ParsedHead,
    pub progress: &'a mut Progress,
    pub body: &'b [u8],
    pub now: Timestamp,
    /// The JSON-RPC id, set as soon as it is known so that a refusal can include it.
    pub id: Option<Raw<'b>>,
}

pub(crate) enum Authorized {
    Forward {
        identity: (&'static str, String),
        may_list: bool,
    },
    Wait(Wait),
}

impl Guard {
    pub(crate) fn authorize(&mut self, pass: &mut Pass<'_, '_>) -> Result<Authorized, Rejection> {
        let (requirement, may_list) = match &pass.head.protocol_head {
            ProtocolHead::Execute(names) => (Requirement::Tool(names.call(pass.body)?), false),
            ProtocolHead::Mcp(headers) => {
                let message = headers.message(pass.body)?;
                pass.id = message.id;
                headers.check_headers_match(&message)?;
                let requirement = message.requirement(&self.config.allow_methods)?;
                (requirement, headers.may_return_tool_list(&message))
            }
        };
        let snapshot = pass.edge.current(pass.now)?;
        let agent = pass.head.caller.find(snapshot, pass.now)?;
        let wait = match &requirement {
            Requirement::Tool(call) => self.authorize_call(pass, snapshot, agent.as_ref(), call)?,
            Requirement::ActiveAgent => {
                if let Err(reason) = snapshot.admit(agent.as_ref()) {
                    self.record(pass, agent.as_ref(), None, Outcome::Deny, reason.into());
                    return Err(reason.into());
                }
                pass.check_content_type()?;
                self.counts.add(Outcome::Allow, "admitted");
                None
            }
        };
        let identity = agent_id_header(snapshot.admit(agent.as_ref())?);
        Ok(wait.map_or(Authorized::Forward { identity, may_list }, Authorized::Wait))
    }

    /// The permit for a request that [`Self::authorize`] has allowed.
    pub(crate) fn permit(
        &self,
        head: ParsedHead,
        mut edits: Edits,
        id: Option<Raw<'_>>,
        may_list: bool,
    ) -> Permitted {
        let (caller, subject) = (head.caller, head.subject);
        let filter =
            may_list.then(|| ReplyFilter::new(caller, subject, id, &self.reply_budget, &mut edits));
        Permitted {
            edits,
            path: head.rewritten_path,
            filter,
        }
    }

    /// Decides on a call, and records the decision unless the call has to wait.
    fn authorize_call(
        &mut self,
        pass: &mut Pass<'_, '_>,
        snapshot: &Snapshot,
        agent: Option<&AgentView<'_>>,
        request: &ToolCall<'_>,
    ) -> Result<Option<Wait>, Rejection> {
        let (tool, arguments) = (self.config.qualified(&request.name), request.arguments());
        let call = (Call::new(&tool).with_arguments(arguments.as_ref()))
            .with_subject(pass.head.subject.as_deref());
        let decision = snapshot.decide_call(agent, &call, pass.now);
        let outcome = self.config.outcome(decision.access);
        let step = match agent.filter(|_| outcome != Outcome::Deny) {
            None => Err(Denial::of(&decision, &tool)),
            Some(agent) => {
                pass.check_content_type()?;
                pass.check_copies_of_arguments(snapshot, agent, &call, &decision)?;
                self.limit_and_hold(pass, agent, &call, &decision)
            }
        };
        match step {
            Ok(Some(wait)) => Ok(Some(wait)),
            Ok(None) => {
                self.counts.add(outcome, decision.access.as_str());
                self.record(pass, agent, Some(&tool), outcome, decision.access);
                Ok(None)
            }
            Err(denial) => {
                self.record(pass, agent, Some(&tool), Outcome::Deny, denial.reason);
                Err(Rejection::Denied(denial))
            }
        }
    }

    /// Applies `LIMIT` and then `ASK`. They also apply to a call that only monitor mode lets
    /// through, or having no grant would be a way round them.
    fn limit_and_hold(
        &mut self,
        pass: &mut Pass<'_, '_>,
        agent: &AgentView<'_>,
        call: &Call<'_>,
        decision: &CallDecision<'_>,
    ) -> Result<Option<Wait>, Box<Denial>> {
        if let Some(denial) = pass.progress.denial(call.tool) {
            return Err(denial);
        }
        if !decision.limits.is_empty() {
            let limits = pass.progress.not_counted(decision.limits_for(agent.id()));
            if !limits.is_empty() {
                return Ok(Some(Wait::Count(limits)));
            }
        }
        let Some(rule) = decision.ask else {
            return Ok(None);
        };
        let held = HeldCall {
            agent: agent.id(),
            call,
            rule: rule.rule,
            body_size: pass.body.len(),
        };
        let holder = self.holder.as_mut().filter(|_| pass.head.can_hold);
        let holder = holder.ok_or_else(|| held.denial("this edge cannot hold a call", None))?;
        let trust = &pass.edge.config().trust;
        Ok(
            match holder.step(
                &held,
                &mut pass.progress.hold,
                self.ask_wait,
                trust,
                pass.now,
            )? {
                HoldStep::Released => None,
                HoldStep::Ask(question) => Some(Wait::Ask(question)),
            },
        )
    }

    fn record(
        &mut self,
        pass: &Pass<'_, '_>,
        agent: Option<&AgentView<'_>>,
        tool: Option<&str>,
        outcome: Outcome,
        reason: CallReason,
    ) {
        self.log.add(Record {
            time: pass.now,
            agent: agent.map(AgentView::id),
            tool,
            outcome,
            reason,
            revision: pass.edge.revision(),
        });
    }
}

impl Pass<'_, '_> {
    fn check_content_type(&self) -> Result<(), Rejection> {
        match self.head.unsupported_content_type && !self.body.is_empty() {
            true => Err(Rejection::UnsupportedContentType),
            false => Ok(()),
        }
    }

    /// If the decision depends on the body's arguments, refuses a request whose headers or query
    /// could give the server others.
    fn check_copies_of_arguments(
        &self,
        snapshot: &Snapshot,
        agent: &AgentView<'_>,
        call: &Call<'_>,
        decision: &CallDecision<'_>,
    ) -> Result<(), Rejection> {
        let conditions = || {
            let rules = snapshot.matching_rules(agent, &call.with_arguments(None), self.now);
            let conditions = rules.into_iter().filter_map(|rule| rule.rule.when.as_ref());
            conditions
                .filter(|when| when.reads_arguments())
                .collect::<Vec<&Condition>>()
        };
        let is_held = decision.ask.is_some();
        match &self.head.protocol_head {
            ProtocolHead::Execute(names) if names.has_other_parameters => {
                match is_held || !conditions().is_empty() {
                    true => Err(Rejection::ArgumentsInQuery),
                    false => Ok(()),
                }
            }
            ProtocolHead::Mcp(headers) if !headers.params.is_empty() => {
                headers.params.check(call.arguments, &conditions(), is_held)
            }
            _ => Ok(()),
        }
    }
}
