//! Encodes a condition's tree in prefix order, so that an edge needs no parser.

use super::{
    PayloadError::{self, Malformed},
    wire::{Reader, Writer},
};
use crate::{
    Condition,
    condition::{
        expr::{Expr, Fact, Function, Loop, MAX_TREE_DEPTH, Operator, Path, Root},
        regex::Regex,
    },
    json::Scanner,
};

pub(super) fn write(out: &mut Writer, condition: &Condition) {
    out.put(condition.as_str());
    write_node(out, condition.expr());
}

pub(super) fn read(input: &mut Reader<'_>) -> Result<Condition, PayloadError> {
    let text = input.get()?;
    Ok(Condition::new(text, read_node(input, MAX_TREE_DEPTH)?))
}

fn write_node(out: &mut Writer, expr: &Expr) {
    match expr {
        Expr::Bool(value) => out.put((0_u8, value)),
        Expr::Number(text) => out.put((1_u8, text)),
        Expr::Text(text) => out.put((2_u8, text)),
        Expr::List(items) => out.put((3_u8, items.len())),
        Expr::Path(path) => out.put((4_u8, encoded(path))),
        Expr::Fact(fact) => out.put((5_u8, *fact as u8)),
        Expr::Has(path) => out.put((6_u8, encoded(path))),
        Expr::Only(path, names) => out.put((7_u8, encoded(path), names)),
        Expr::Not(_) => out.put(8_u8),
        Expr::And(operands) => out.put((9_u8, operands.len())),
        Expr::Or(operands) => out.put((10_u8, operands.len())),
        Expr::Function(function, _) => out.put((11_u8, *function as u8)),
        Expr::Binary(operator, _) => out.put((12_u8, *operator as u8)),
        Expr::Matches(_, regex) => out.put((13_u8, regex.as_str(), regex.states)),
        Expr::Loop(kind, _) => out.put((14_u8, kind.is_all, kind.depth)),
    }
    for child in expr.children() {
        write_node(out, child);
    }
}

fn encoded(path: &Path) -> (Option<u8>, &[Box<str>]) {
    match path.root {
        Root::Args => (None, &path.keys),
        Root::Variable(depth) => (Some(depth), &path.keys),
    }
}

fn read_node(input: &mut Reader<'_>, levels: usize) -> Result<Expr, PayloadError> {
    let levels = levels.checked_sub(1).ok_or(Malformed)?;
    let child = |input: &mut Reader<'_>| read_node(input, levels);
    let pair = |input: &mut Reader<'_>| Ok(Box::new([child(input)?, child(input)?]));
    Ok(match input.get::<u8>()? {
        0 => Expr::Bool(input.flag()?),
        1 => {
            let text = string(input)?;
            let is_json = Scanner::new(&text).whole(Scanner::value).is_ok();
            let is_number = is_json && text.parse::<f64>().is_ok();
            is_number.then_some(Expr::Number(text)).ok_or(Malformed)?
        }
        2 => Expr::Text(string(input)?),
        3 => Expr::List(input.list(child)?),
        4 => Expr::Path(path(input)?),
        5 => Expr::Fact(Fact::from_code(input.get()?).ok_or(Malformed)?),
        6 => Expr::Has(path(input)?),
        7 => Expr::Only(path(input)?, input.list(string)?),
        8 => Expr::Not(child(input)?.into()),
        9 => Expr::And(input.list(child)?),
        10 => Expr::Or(input.list(child)?),
        11 => {
            let function = Function::from_code(input.get()?).ok_or(Malformed)?;
            Expr::Function(function, child(input)?.into())
        }
        12 => Expr::Binary(
            Operator::from_code(input.get()?).ok_or(Malformed)?,
            pair(input)?,
        ),
        13 => {
            let regex = Regex::new(input.get()?, input.number()?).ok_or(Malformed)?;
            Expr::Matches(child(input)?.into(), regex)
        }
        14 => {
            let (is_all, depth) = input.get()?;
            Expr::Loop(Loop { is_all, depth }, pair(input)?)
        }
        _ => return Err(Malformed),
    })
}

fn path(input: &mut Reader<'_>) -> Result<Path, PayloadError> {
    let root = input
        .get::<Option<u8>>()?
        .map_or(Root::Args, Root::Variable);
    let keys = input.list(string)?;
    Ok(Path { root, keys })
}

fn string(input: &mut Reader<'_>) -> Result<Box<str>, PayloadError> {
    input.get::<&str>().map(Into::into)
}
