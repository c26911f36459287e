//! Parses method calls, such as `args.path.under("/srv")`.

use super::{
    ConditionError, address,
    expr::{Expr, Function, Loop, MAX_LOOPS, Operator},
    parser::{Parser, Result},
    regex::Regex,
    types::{Type, Typed},
};

const RESERVED: [&str; 9] = [
    "args", "agent", "caller", "has", "size", "in", "true", "false", "null",
];

impl Parser {
    /// Parses what follows a call's opening parenthesis. `position` is that of the method's name.
    pub fn method(&mut self, receiver: Typed, name: &str, position: usize) -> Result<Typed> {
        let start = receiver.position;
        let function = |function, receiver: Typed, takes: &[Type], gives| {
            Ok((
                Expr::Function(function, receiver.require(takes)?.into()),
                gives,
            ))
        };
        let (expr, kind) = match name {
            "size" => function(
                Function::Size,
                receiver,
                &[Type::Text, Type::List],
                Type::Number,
            )?,
            "host" => function(Function::Host, receiver, &[Type::Text], Type::Text)?,
            "emailDomain" => function(Function::EmailDomain, receiver, &[Type::Text], Type::Text)?,
            _ => (self.predicate(receiver, name, position)?, Type::Bool),
        };
        self.require(")")?;
        Ok(Typed::new(expr, kind, start))
    }

    fn predicate(&mut self, receiver: Typed, name: &str, position: usize) -> Result<Expr> {
        match name {
            "startsWith" => self.string_test(Operator::StartsWith, receiver),
            "endsWith" => self.string_test(Operator::EndsWith, receiver),
            "contains" => self.string_test(Operator::Contains, receiver),
            "under" => self.string_test(Operator::Under, receiver),
            "matches" => self.matches(receiver),
            "only" => self.only(receiver),
            "all" | "exists" => self.over_items(name == "all", receiver, position),
            _ => Err(ConditionError::new(
                position,
                format!(
                    "expected startsWith, endsWith, contains, matches, under, host, emailDomain, \
                     size, all, exists or only, but found `{name}`"
                ),
            )),
        }
    }

    fn string_test(&mut self, operator: Operator, receiver: Typed) -> Result<Expr> {
        let receiver = receiver.require(&[Type::Text])?;
        let position = self.position();
        let operand = self.expression()?.require(&[Type::Text])?;
        if let (Operator::Under, Expr::Text(directory)) = (operator, &operand)
            && !address::is_plain_directory(directory)
        {
            let message = "expected an absolute directory, such as \"/srv/project\", with no \
                           `..`, `~`, backslash or percent escape";
            return Err(ConditionError::new(position, message));
        }
        Ok(Expr::Binary(operator, [receiver, operand].into()))
    }

    fn matches(&mut self, receiver: Typed) -> Result<Expr> {
        let receiver = receiver.require(&[Type::Text])?;
        let position = self.position();
        let source = self.string("a regular expression in quotes")?;
        let regex = Regex::measure(&source).map_err(|cause| {
            let message = format!("expected a valid regular expression: {cause}");
            ConditionError::new(position, message)
        })?;
        Ok(Expr::Matches(receiver.into(), regex))
    }

    fn only(&mut self, receiver: Typed) -> Result<Expr> {
        let start = receiver.position;
        let Expr::Path(path) = receiver.require(&[Type::Object])? else {
            return Err(ConditionError::new(start, "expected args before only"));
        };
        let position = self.position();
        let name = |item| match item {
            Expr::Text(name) => Some(name),
            _ => None,
        };
        let names = match self.expression()?.expr {
            Expr::List(items) => items.into_iter().map(name).collect(),
            _ => None,
        };
        let message = "expected a list of keys in quotes, as in args.only([\"to\", \"body\"])";
        let names = names.ok_or_else(|| ConditionError::new(position, message))?;
        Ok(Expr::Only(path, names))
    }

    fn over_items(&mut self, is_all: bool, receiver: Typed, position: usize) -> Result<Expr> {
        let depth = self.variables.len();
        if depth == MAX_LOOPS {
            let message = format!("expected all and exists to nest at most {MAX_LOOPS} deep");
            return Err(ConditionError::new(position, message));
        }
        let (item, list) = (receiver.item, receiver.require(&[Type::List])?);
        let position = self.position();
        let name = self.name("a name for each item, as in all(x, x > 0)")?;
        if RESERVED.contains(&&*name) || self.variables.iter().any(|(other, _)| *other == name) {
            let message = format!("expected a new name for each item, but `{name}` is taken");
            return Err(ConditionError::new(position, message));
        }
        self.require(",")?;
        self.variables.push((name, item));
        let body = self.expression()?.require(&[Type::Bool])?;
        self.variables.pop();
        let depth = depth as u8;
        Ok(Expr::Loop(Loop { is_all, depth }, [list, body].into()))
    }
}
