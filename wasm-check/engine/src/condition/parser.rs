//! A recursive-descent parser that type-checks as it goes. `methods` parses the calls.

use super::{
    ConditionError,
    expr::{Expr, Fact, Function, MAX_TREE_DEPTH, Operator, Path, Root},
    lexer::{self, Token},
    types::{Type, Typed},
};

pub(super) type Result<T> = std::result::Result<T, ConditionError>;

const COMPARISONS: [(&str, Operator); 7] = [
    ("==", Operator::Equal),
    ("!=", Operator::NotEqual),
    ("<", Operator::Less),
    ("<=", Operator::LessOrEqual),
    (">", Operator::Greater),
    (">=", Operator::GreaterOrEqual),
    ("in", Operator::In),
];

pub(super) fn parse(text: &str) -> Result<Expr> {
    let mut parser = Parser {
        tokens: lexer::tokens(text)?,
        next: 0,
        nesting: 0,
        variables: Vec::new(),
    };
    let parsed = parser.expression()?;
    if *parser.peek() != Token::End {
        return Err(parser.expected("`&&`, `||` or the end"));
    }
    if parsed.expr.depth() > MAX_TREE_DEPTH {
        return Err(too_deep(parsed.position));
    }
    parsed.require(&[Type::Bool])
}

pub(super) struct Parser {
    tokens: Vec<(usize, Token)>,
    next: usize,
    nesting: usize,
    /// The variables of the enclosing loops, outermost first.
    pub variables: Vec<(String, Type)>,
}

impl Parser {
    pub fn expression(&mut self) -> Result<Typed> {
        self.chain("||", Expr::Or, |parser| {
            parser.chain("&&", Expr::And, Self::comparison)
        })
    }

    fn chain(
        &mut self,
        symbol: &str,
        join: fn(Vec<Expr>) -> Expr,
        operand: fn(&mut Self) -> Result<Typed>,
    ) -> Result<Typed> {
        let first = operand(self)?;
        if !self.is_at(symbol) {
            return Ok(first);
        }
        let position = first.position;
        let mut operands = vec![first.require(&[Type::Bool])?];
        while self.eat(symbol) {
            operands.push(operand(self)?.require(&[Type::Bool])?);
        }
        Ok(Typed::new(join(operands), Type::Bool, position))
    }

    fn comparison(&mut self) -> Result<Typed> {
        let left = self.unary()?;
        match COMPARISONS.into_iter().find(|(symbol, _)| self.eat(symbol)) {
            Some((_, operator)) => left.relate(operator, self.unary()?),
            None => Ok(left),
        }
    }

    /// Every recursion of the parser passes through here.
    fn unary(&mut self) -> Result<Typed> {
        let position = self.position();
        self.nesting += 1;
        if self.nesting > MAX_TREE_DEPTH {
            return Err(too_deep(position));
        }
        let parsed = if self.eat("!") {
            let inner = self.unary()?.require(&[Type::Bool])?;
            Typed::new(Expr::Not(inner.into()), Type::Bool, position)
        } else {
            self.selection()?
        };
        self.nesting -= 1;
        Ok(parsed)
    }

    /// A value, followed by any keys and method calls.
    fn selection(&mut self) -> Result<Typed> {
        let mut value = self.value()?;
        loop {
            let position = self.position();
            let key = if self.eat(".") {
                let name = self.name("a key or a method after `.`")?;
                if self.eat("(") {
                    value = self.method(value, &name, position + 1)?;
                    continue;
                }
                name
            } else if self.eat("[") {
                let key = self.string("a key in quotes; for a list's items, use all or exists")?;
                self.require("]")?;
                key
            } else {
                return Ok(value);
            };
            let (Expr::Path(path), Type::Any | Type::Object) = (&mut value.expr, value.kind) else {
                let message = format!("expected a method call, since {} has no keys", value.kind);
                return Err(ConditionError::new(position, message));
            };
            path.keys.push(key.into());
            value.kind = Type::Any;
        }
    }

    fn value(&mut self) -> Result<Typed> {
        let (position, token) = (self.position(), self.peek().clone());
        let missing = self.expected("a value, such as args.amount, 500 or \"text\"");
        self.next += 1;
        let (expr, kind) = match token {
            Token::Number(text) => (Expr::Number(text.into()), Type::Number),
            Token::Text(text) => (Expr::Text(text.into()), Type::Text),
            Token::Name(name) => self.named(&name, position)?,
            Token::Symbol("[") => return self.list(position),
            Token::Symbol("(") => {
                let inner = self.expression()?;
                self.require(")")?;
                return Ok(inner);
            }
            _ => return Err(missing),
        };
        Ok(Typed::new(expr, kind, position))
    }

    fn named(&mut self, name: &str, position: usize) -> Result<(Expr, Type)> {
        let path = |root| {
            let keys = Vec::new();
            Expr::Path(Path { root, keys })
        };
        let mut variables = (0..).zip(&self.variables);
        if let Some((depth, (_, kind))) = variables.find(|(_, (other, _))| other == name) {
            return Ok((path(Root::Variable(depth)), *kind));
        }
        let error = |message: &str| ConditionError::new(position, message);
        Ok(match name {
            "true" | "false" => (Expr::Bool(name == "true"), Type::Bool),
            "args" => (path(Root::Args), Type::Object),
            "agent" | "caller" => {
                let facts = "agent.name, agent.id or caller.subject";
                let field = self.require(".").and_then(|()| self.name(facts)).ok();
                let fact = match (name, field.as_deref()) {
                    ("agent", Some("name")) => Fact::AgentName,
                    ("agent", Some("id")) => Fact::AgentId,
                    ("caller", Some("subject")) => Fact::CallerSubject,
                    _ => return Err(error(&format!("expected {facts}"))),
                };
                (Expr::Fact(fact), Type::Text)
            }
            "has" => match self.parenthesized()?.expr {
                Expr::Path(path) if !path.keys.is_empty() => (Expr::Has(path), Type::Bool),
                _ => return Err(error("expected an argument inside has, as in has(args.cc)")),
            },
            "size" => {
                let inner = self.parenthesized()?.require(&[Type::Text, Type::List])?;
                (Expr::Function(Function::Size, inner.into()), Type::Number)
            }
            "null" => return Err(error("expected has(args.NAME) in place of a test for null")),
            _ => {
                return Err(error(&format!(
                    "expected args, agent, caller, has or size, but found `{name}`; write an \
                     argument as args.{name}, and a string in quotes"
                )));
            }
        })
    }

    fn list(&mut self, position: usize) -> Result<Typed> {
        let (mut items, mut item) = (Vec::new(), Type::Any);
        while !self.eat("]") {
            let next = self.expression()?;
            let kind = next.kind;
            items.push(match item {
                Type::Any => next.require(&[Type::Text, Type::Number, Type::Bool])?,
                same => next.require(&[same])?,
            });
            if kind != Type::Any {
                item = kind;
            }
            if !self.eat(",") && !self.is_at("]") {
                return Err(self.expected("`,` or `]`"));
            }
        }
        Ok(Typed {
            item,
            ..Typed::new(Expr::List(items), Type::List, position)
        })
    }

    fn parenthesized(&mut self) -> Result<Typed> {
        self.require("(")?;
        let inner = self.expression()?;
        self.require(")").map(|()| inner)
    }

    pub fn name(&mut self, what: &str) -> Result<String> {
        let Token::Name(name) = self.peek().clone() else {
            return Err(self.expected(what));
        };
        self.next += 1;
        Ok(name)
    }

    pub fn string(&mut self, what: &str) -> Result<String> {
        let Token::Text(text) = self.peek().clone() else {
            return Err(self.expected(what));
        };
        self.next += 1;
        Ok(text)
    }

    pub fn require(&mut self, symbol: &str) -> Result<()> {
        match self.eat(symbol) {
            true => Ok(()),
            false => Err(self.expected(&format!("`{symbol}`"))),
        }
    }

    fn eat(&mut self, symbol: &str) -> bool {
        let found = self.is_at(symbol);
        self.next += usize::from(found);
        found
    }

    fn is_at(&self, symbol: &str) -> bool {
        match self.peek() {
            Token::Symbol(found) => *found == symbol,
            Token::Name(found) => found == symbol,
            _ => false,
        }
    }

    fn peek(&self) -> &Token {
        self.tokens.get(self.next).map_or(&Token::End, |(_, t)| t)
    }

    pub fn position(&self) -> usize {
        let token = self.tokens.get(self.next).or(self.tokens.last());
        token.map_or(1, |(position, _)| *position)
    }

    fn expected(&self, what: &str) -> ConditionError {
        let message = format!("expected {what}, but found {}", self.peek());
        ConditionError::new(self.position(), message)
    }
}

fn too_deep(position: usize) -> ConditionError {
    let message = format!("expected at most {MAX_TREE_DEPTH} levels of nesting");
    ConditionError::new(position, message)
}
