//! Finds conditions that can never be true, for a warning. When in doubt, a condition may be true.

use super::{
    Truth,
    evaluate::{Inputs, evaluate},
    expr::{Expr, Function, Operator, Path, Root},
};

/// The most alternatives that are examined.
const MAX_ALTERNATIVES: usize = 32;
/// The most values that are tried for one operand.
const MAX_CANDIDATES: usize = 100;

/// A test that is not `!`, `&&` or `||`, and the result that it must have.
type Requirement<'a> = (&'a Expr, bool);

pub(super) fn may_be_true(expr: &Expr) -> bool {
    alternatives(expr, true).is_none_or(|all| all.iter().any(|one| is_consistent(one)))
}

/// The disjunctive normal form of `expr == wanted`, or `None` if it is too large.
fn alternatives(expr: &Expr, wanted: bool) -> Option<Vec<Vec<Requirement<'_>>>> {
    let mut parts = expr
        .children()
        .iter()
        .map(|part| alternatives(part, wanted));
    let all = match (expr, wanted) {
        (Expr::Not(inner), _) => alternatives(inner, !wanted)?,
        (Expr::Or(_), true) | (Expr::And(_), false) => parts.collect::<Option<Vec<_>>>()?.concat(),
        (Expr::And(_), true) | (Expr::Or(_), false) => {
            parts.try_fold(vec![Vec::new()], |so_far, next| {
                let next = next.filter(|next| next.len() * so_far.len() <= MAX_ALTERNATIVES)?;
                let joined = so_far
                    .iter()
                    .flat_map(|a| next.iter().map(|b| [&a[..], b].concat()));
                Some(joined.collect())
            })?
        }
        _ => vec![vec![(expr, wanted)]],
    };
    (all.len() <= MAX_ALTERNATIVES).then_some(all)
}

fn is_consistent(requirements: &[Requirement<'_>]) -> bool {
    let mut checked = Vec::new();
    requirements.iter().all(|&(expr, wanted)| {
        if is_constant(expr) {
            return gives(expr, wanted);
        }
        let new_operand = operand(expr).filter(|operand| !checked.contains(operand));
        checked.extend(new_operand);
        !requirements
            .iter()
            .any(|&other| excludes((expr, wanted), other))
            && new_operand.is_none_or(|operand| has_a_value(operand, requirements))
    })
}

fn is_constant(expr: &Expr) -> bool {
    !expr.any(|node| {
        matches!(node, Expr::Fact(_)) || node.path().is_some_and(|path| path.root == Root::Args)
    })
}

fn gives(constant: &Expr, wanted: bool) -> bool {
    evaluate(constant, &Inputs::default()).truth == Truth::from(wanted)
}

/// Whether the first requirement rules out the second.
fn excludes(first: Requirement<'_>, (other, wanted): Requirement<'_>) -> bool {
    let needed = match other {
        Expr::Has(path) => wanted.then_some(path),
        _ => needed_path(operand(other).unwrap_or(other)),
    };
    let below = |parent: &Path| needed.and_then(|path| path.keys.strip_prefix(&*parent.keys));
    match (first, other) {
        ((expr, first_wanted), _) if expr == other => first_wanted != wanted,
        ((Expr::Has(absent), false), _) => below(absent).is_some(),
        ((Expr::Only(object, names), true), _) => {
            (below(object).and_then(<[_]>::first)).is_some_and(|key| !names.contains(key))
        }
        // Of two prefixes of one string, one must be a prefix of the other.
        (
            (
                Expr::Binary(
                    test @ (Operator::Under | Operator::StartsWith | Operator::EndsWith),
                    a,
                ),
                true,
            ),
            Expr::Binary(other_test, b),
        ) if wanted && test == other_test => {
            let ([text, a], [other_text, b]) = (&**a, &**b);
            let is_never = |x: &Expr, y: &Expr| {
                gives(&Expr::Binary(*test, [x.clone(), y.clone()].into()), false)
            };
            text == other_text && is_never(a, b) && is_never(b, a)
        }
        _ => false,
    }
}

/// The argument without which a value is unknown.
fn needed_path(expr: &Expr) -> Option<&Path> {
    match expr {
        Expr::Path(path) => Some(path),
        Expr::Function(_, inner) => needed_path(inner),
        Expr::Loop(_, pair) => needed_path(pair.first()?),
        _ => None,
    }
}

/// What a test compares with a constant.
fn operand(test: &Expr) -> Option<&Expr> {
    match (test, test.children()) {
        (Expr::Matches(..), [operand]) => Some(operand),
        (Expr::Binary(..), [operand, constant]) if is_constant(constant) => Some(operand),
        (Expr::Binary(operator, _), [constant, operand]) if is_constant(constant) => {
            (*operator != Operator::In).then_some(operand)
        }
        _ => None,
    }
}

/// Whether some value of `value` might pass all the tests on it.
fn has_a_value(value: &Expr, requirements: &[Requirement<'_>]) -> bool {
    let tests = requirements
        .iter()
        .filter(|(test, _)| operand(test) == Some(value));
    let tests: Vec<Requirement<'_>> = tests.copied().collect();
    let passes = |candidate: &Expr| {
        let replaced = |child: &Expr| if child == value { candidate } else { child }.clone();
        tests.iter().all(|&(test, wanted)| match test {
            Expr::Binary(operator, pair) => gives(
                &Expr::Binary(*operator, pair.each_ref().map(replaced).into()),
                wanted,
            ),
            Expr::Matches(_, regex) => gives(
                &Expr::Matches(candidate.clone().into(), regex.clone()),
                wanted,
            ),
            _ => true,
        })
    };
    let candidates = candidates(value, &tests).filter(|all| all.len() <= MAX_CANDIDATES);
    candidates.is_none_or(|all| all.iter().any(|c| can_produce(value, c) && passes(c)))
}

/// Values of which one passes the tests if any value does. `None` if there is no such short list.
fn candidates(value: &Expr, tests: &[Requirement<'_>]) -> Option<Vec<Expr>> {
    let mut numbers: Vec<Expr> = Vec::new();
    for &(test, wanted) in tests {
        let constant = test.children().iter().find(|child| *child != value);
        match (test, wanted, constant) {
            (Expr::Binary(Operator::In, _), true, Some(Expr::List(items))) => {
                return Some(items.clone());
            }
            (Expr::Binary(Operator::Equal, _), true, Some(constant))
            | (Expr::Binary(Operator::NotEqual, _), false, Some(constant)) => {
                return Some(vec![constant.clone()]);
            }
            // The literal itself is tried too, since it may have more digits than a double.
            (_, _, Some(literal @ Expr::Number(text))) => {
                numbers.push(literal.clone());
                numbers.extend(numbers_around(text.parse().ok()?));
            }
            (_, _, Some(Expr::List(_) | Expr::Function(..))) => return None,
            _ => {}
        }
    }
    (!numbers.is_empty()).then_some(numbers)
}

fn numbers_around(n: f64) -> impl Iterator<Item = Expr> {
    let around = [
        n.next_down(),
        n.next_up(),
        n.ceil() - 1.0,
        n.floor() + 1.0,
        0.0,
    ];
    let finite = around.into_iter().filter(|n| n.is_finite());
    finite.map(|n| Expr::Number(n.to_string().into()))
}

/// Whether a function can return the candidate.
fn can_produce(value: &Expr, candidate: &Expr) -> bool {
    match (value, candidate) {
        (Expr::Function(Function::Size, _), Expr::Number(text)) => text
            .parse()
            .is_ok_and(|size: f64| size >= 0.0 && size.fract() == 0.0),
        (Expr::Function(Function::Host | Function::EmailDomain, _), Expr::Text(name)) => {
            let is_plain =
                |b: u8| matches!(b, b'a'..=b'z' | b'0'..=b'9' | b'.' | b'-' | b'_' | b':');
            name.bytes().all(is_plain)
        }
        _ => true,
    }
}
