//! Evaluates a condition on one call.
//!
//! Nothing short-circuits, so an ambiguous key is found wherever the condition reads it.

use std::borrow::Cow;

use super::{
    Truth,
    decimal::Decimal,
    expr::{Expr, Fact, Loop, MAX_LOOPS, Operator, Path, Root},
    value::Value,
};
use crate::{
    AgentView, Arguments,
    json::{Raw, eq_folded, start_differently},
};

/// A condition's budget, in bytes read: a fixed part, and so many passes over the arguments. Nested
/// loops could otherwise take quadratic time. A condition that runs out is unknown.
const BASE_BUDGET: usize = 256 << 10;
const PASSES: usize = 32;
const COST_OF_A_NODE: usize = 4;
/// The budget of a condition's regular expressions, in bytes times states.
const REGEX_BUDGET: u64 = 32 << 20;

/// What a condition can read. Whatever is `None` is unknown.
#[derive(Default)]
pub(crate) struct Inputs<'a> {
    pub arguments: Option<&'a Arguments<'a>>,
    pub agent: Option<&'a AgentView<'a>>,
    pub subject: Option<&'a str>,
}

pub(crate) struct Evaluated<'c> {
    pub truth: Truth,
    /// A key that the condition reads, and that the arguments repeat or spell in another way.
    pub ambiguous_key: Option<&'c str>,
}

pub(super) fn evaluate<'c>(expr: &'c Expr, inputs: &Inputs<'_>) -> Evaluated<'c> {
    let arguments = inputs.arguments.filter(|arguments| arguments.is_object());
    let size = arguments.map_or(0, Arguments::size);
    let mut evaluator = Evaluator {
        inputs,
        arguments,
        budget: size.saturating_mul(PASSES).saturating_add(BASE_BUDGET),
        regex_budget: REGEX_BUDGET,
        ambiguous_key: None,
    };
    let truth = evaluator.truth(expr, &[None; MAX_LOOPS]);
    let is_complete = evaluator.budget > 0 && evaluator.ambiguous_key.is_none();
    Evaluated {
        truth: if is_complete { truth } else { Truth::Unknown },
        ambiguous_key: evaluator.ambiguous_key,
    }
}

/// The values of the loop variables, by depth.
type Scope<'s, 'c, 'a> = [Option<&'s Value<'c, 'a>>; MAX_LOOPS];

struct Evaluator<'c, 'a> {
    inputs: &'a Inputs<'a>,
    arguments: Option<&'a Arguments<'a>>,
    budget: usize,
    regex_budget: u64,
    ambiguous_key: Option<&'c str>,
}

/// The result of looking up a key.
enum Lookup<'a> {
    Found(Raw<'a>),
    Absent,
    Unknown,
}

impl<'c: 'a, 'a> Evaluator<'c, 'a> {
    fn truth(&mut self, expr: &'c Expr, scope: &Scope<'_, 'c, 'a>) -> Truth {
        if !self.spend(COST_OF_A_NODE) {
            return Truth::Unknown;
        }
        match expr {
            Expr::Not(inner) => !self.truth(inner, scope),
            Expr::And(all) => (all.iter()).fold(Truth::True, |t, e| t.min(self.truth(e, scope))),
            Expr::Or(any) => (any.iter()).fold(Truth::False, |t, e| t.max(self.truth(e, scope))),
            Expr::Binary(operator, pair) => {
                let [left, right] = &**pair;
                let (left, right) = (self.operand(left, scope), self.operand(right, scope));
                self.binary(*operator, &left, &right, scope)
            }
            Expr::Matches(text, regex) => {
                let Value::Text(text) = self.value(text, scope) else {
                    return Truth::Unknown;
                };
                let cost = (text.len() as u64 + 1).saturating_mul(regex.states.into());
                self.regex_budget = self.regex_budget.saturating_sub(cost);
                match self.regex_budget {
                    0 => Truth::Unknown,
                    _ => regex.test(&text),
                }
            }
            Expr::Loop(kind, pair) => self.over_items(*kind, pair, scope),
            Expr::Has(path) => match self.look_up(path, scope) {
                // A server may take null for a missing argument, or may not.
                Lookup::Found(value) if !value.is_null() => Truth::True,
                Lookup::Absent => Truth::False,
                _ => Truth::Unknown,
            },
            Expr::Only(path, names) => self.only(path, names, scope),
            Expr::Bool(value) => (*value).into(),
            Expr::Path(path) => match self.read(path, scope) {
                Value::Bool(value) => value.into(),
                _ => Truth::Unknown,
            },
            _ => Truth::Unknown,
        }
    }

    /// [`Self::value`], with no call for the usual operands of a comparison.
    #[inline(always)]
    fn operand(&mut self, expr: &'c Expr, scope: &Scope<'_, 'c, 'a>) -> Value<'c, 'a> {
        match expr {
            Expr::Text(text) if self.spend(COST_OF_A_NODE) => Value::Text(Cow::Borrowed(text)),
            Expr::Path(path) if self.spend(COST_OF_A_NODE) => self.read(path, scope),
            _ => self.value(expr, scope),
        }
    }

    fn value(&mut self, expr: &'c Expr, scope: &Scope<'_, 'c, 'a>) -> Value<'c, 'a> {
        if !self.spend(COST_OF_A_NODE) {
            return Value::Unknown;
        }
        match expr {
            Expr::Number(text) => Value::Number(Decimal::new(text)),
            Expr::Text(text) => Value::Text(Cow::Borrowed(text)),
            Expr::List(items) => Value::List(items),
            Expr::Path(path) => self.read(path, scope),
            Expr::Function(function, inner) => self.value(inner, scope).apply(*function),
            Expr::Fact(fact) => {
                let text = match fact {
                    Fact::AgentName => self.inputs.agent.map(|agent| agent.name().into()),
                    Fact::AgentId => self.inputs.agent.map(|agent| agent.id().to_string().into()),
                    Fact::CallerSubject => self.inputs.subject.map(Cow::Borrowed),
                };
                text.map_or(Value::Unknown, Value::Text)
            }
            _ => match self.truth(expr, scope) {
                Truth::Unknown => Value::Unknown,
                known => Value::Bool(known == Truth::True),
            },
        }
    }

    #[inline]
    fn binary(
        &mut self,
        operator: Operator,
        left: &Value<'c, 'a>,
        right: &Value<'c, 'a>,
        scope: &Scope<'_, 'c, 'a>,
    ) -> Truth {
        match (operator, left) {
            (Operator::In, _) => {
                let found = self.fold_items(right, scope, false, |this, item| {
                    this.spend(left.cost().min(item.cost()));
                    this.equal_items(left, &item)
                });
                match left {
                    Value::Unknown => Truth::Unknown,
                    _ => found,
                }
            }
            (Operator::Equal | Operator::NotEqual, Value::List(_) | Value::Array(_)) => {
                let equal = self.equal_lists(left, right, scope);
                if operator == Operator::Equal {
                    equal
                } else {
                    !equal
                }
            }
            _ => left.test(operator, right),
        }
    }

    fn equal_lists(
        &mut self,
        a: &Value<'c, 'a>,
        b: &Value<'c, 'a>,
        scope: &Scope<'_, 'c, 'a>,
    ) -> Truth {
        let others: &mut dyn Iterator<Item = Value<'c, 'a>> = match b {
            Value::Array(list) => &mut list.items().map(Value::read),
            Value::List(items) => {
                let values: Vec<_> = items.iter().map(|item| self.value(item, scope)).collect();
                &mut values.into_iter()
            }
            _ => return Truth::Unknown,
        };
        let equal = self.fold_items(a, scope, true, |this, item| match others.next() {
            Some(other) => this.equal_items(&item, &other),
            None => Truth::False,
        });
        equal.min(others.next().is_none().into())
    }

    fn equal_items(&mut self, a: &Value<'c, 'a>, b: &Value<'c, 'a>) -> Truth {
        // A long number is parsed again for each comparison.
        if matches!(a, Value::Number(_)) && !self.spend(a.cost()) {
            return Truth::Unknown;
        }
        a.test(Operator::Equal, b)
    }

    fn over_items(&mut self, kind: Loop, pair: &'c [Expr; 2], scope: &Scope<'_, 'c, 'a>) -> Truth {
        let [list, body] = pair;
        let list = self.value(list, scope);
        self.fold_items(&list, scope, kind.is_all, |this, item| {
            let mut inner = *scope;
            if let Some(variable) = inner.get_mut(usize::from(kind.depth)) {
                *variable = Some(&item);
            }
            this.truth(body, &inner)
        })
    }

    /// Joins `test` of each item with `&&` if `is_all`, and otherwise with `||`. Unknown if the
    /// value is not a list.
    fn fold_items(
        &mut self,
        list: &Value<'c, 'a>,
        scope: &Scope<'_, 'c, 'a>,
        is_all: bool,
        mut test: impl FnMut(&mut Self, Value<'c, 'a>) -> Truth,
    ) -> Truth {
        let join = if is_all { Truth::min } else { Truth::max };
        let mut truth = Truth::from(is_all);
        match list {
            Value::List(items) => {
                for item in *items {
                    let item = self.value(item, scope);
                    truth = join(truth, test(self, item));
                }
            }
            Value::Array(list) => {
                for item in list.items() {
                    if !self.spend(COST_OF_A_NODE) {
                        break;
                    }
                    truth = join(truth, test(self, Value::read(item)));
                }
            }
            _ => return Truth::Unknown,
        }
        truth
    }

    #[inline]
    fn read(&mut self, path: &'c Path, scope: &Scope<'_, 'c, 'a>) -> Value<'c, 'a> {
        if path.keys.is_empty() {
            let value = variable(path.root, scope).filter(|value| self.spend(value.cost()));
            return value.cloned().unwrap_or(Value::Unknown);
        }
        match self.look_up(path, scope) {
            Lookup::Found(raw) if self.spend(raw.0.len()) => Value::read(raw),
            _ => Value::Unknown,
        }
    }

    /// Follows a path that has keys. Only its last key can be absent.
    #[inline]
    fn look_up(&mut self, path: &'c Path, scope: &Scope<'_, 'c, 'a>) -> Lookup<'a> {
        let mut keys = path.keys.iter();
        let mut found = match (path.root, self.arguments, variable(path.root, scope)) {
            (Root::Args, Some(arguments), _) => match (arguments.indexed(), keys.as_slice()) {
                (Some(members), [key, ..]) => {
                    keys.next();
                    self.member(members.iter().copied(), key)
                }
                _ => Lookup::Found(arguments.text()),
            },
            (_, _, Some(Value::Object(object))) => Lookup::Found(*object),
            _ => Lookup::Unknown,
        };
        for key in keys {
            found = match found {
                Lookup::Found(object) if object.is_object() && self.spend(object.0.len()) => {
                    self.member(object.members(), key)
                }
                _ => return Lookup::Unknown,
            };
        }
        found
    }

    #[inline]
    fn member(
        &mut self,
        members: impl Iterator<Item = (Raw<'a>, Raw<'a>)>,
        name: &'c str,
    ) -> Lookup<'a> {
        let mut found = Lookup::Absent;
        for (key, value) in members {
            if !self.spend(key.0.len()) {
                return Lookup::Unknown;
            }
            if start_differently(key.0.as_bytes().get(1), name.as_bytes().first()) {
                continue;
            }
            match (key.string(), &found) {
                (Some(key), Lookup::Absent) if key == name => found = Lookup::Found(value),
                // A server that merges objects in JavaScript would inherit keys through `__proto__`.
                (Some(key), _) if !eq_folded(&key, name) && key != "__proto__" => {}
                _ => {
                    self.ambiguous_key.get_or_insert(name);
                    return Lookup::Unknown;
                }
            }
        }
        found
    }

    fn only(&mut self, path: &'c Path, names: &'c [Box<str>], scope: &Scope<'_, 'c, 'a>) -> Truth {
        let members: &mut dyn Iterator<Item = (Raw<'a>, Raw<'a>)> =
            match (self.arguments, self.look_up(path, scope)) {
                (Some(arguments), _) if path.root == Root::Args && path.keys.is_empty() => {
                    self.spend(arguments.size());
                    &mut arguments.members()
                }
                (_, Lookup::Found(object)) if object.is_object() => {
                    self.spend(object.0.len());
                    &mut object.members()
                }
                _ => return Truth::Unknown,
            };
        let (mut seen, mut truth) = (Vec::new(), Truth::True);
        for (key, _) in members {
            let key = key.string().unwrap_or(Cow::Borrowed("\u{fffd}"));
            let is_listed = |name: &&'c str| *name == key;
            let mut listed = names.iter().map(|name| &**name);
            match listed.clone().find(is_listed) {
                Some(name) if !seen.contains(&name) => seen.push(name),
                _ if !self.spend(names.len() * key.len()) => break,
                _ => {
                    truth = Truth::False;
                    let similar = listed.find(|name| eq_folded(&key, name));
                    self.ambiguous_key = self.ambiguous_key.or(similar);
                }
            }
        }
        truth
    }

    /// Takes from the budget, and returns whether any is left.
    #[inline]
    fn spend(&mut self, cost: usize) -> bool {
        self.budget = self.budget.saturating_sub(cost);
        self.budget > 0
    }
}

fn variable<'s, 'c, 'a>(root: Root, scope: &Scope<'s, 'c, 'a>) -> Option<&'s Value<'c, 'a>> {
    match root {
        Root::Args => None,
        Root::Variable(depth) => *scope.get(usize::from(depth))?,
    }
}
