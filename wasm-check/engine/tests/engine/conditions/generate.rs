//! Random conditions and arguments, over so few keys and values that they keep meeting. Each key has
//! a usual type, and now and then a call gives it another, leaves it out or repeats it.

use fastrand::Rng;

use super::model::{Expr, Json, Path, REGEXES};

/// `n` and `m` are numbers, `s` is a string, `b` a boolean, `l` a list of numbers, `o` an object and
/// `r` a list of objects. The objects have the first five keys.
const KEYS: [&str; 7] = ["n", "m", "s", "b", "l", "o", "r"];
const NUMBERS: [&str; 10] = [
    "0",
    "1",
    "2",
    "-1",
    "1.5",
    "500",
    "5e2",
    "500.00000000000001",
    "9007199254740992",
    "9007199254740993",
];
const WORDS: [&str; 8] = ["", "a", "ab", "ba", "é", "500", "ann", "a.test"];
const ADDRESSES: [&str; 11] = [
    "/srv/a",
    "/srv/a/b",
    "/srv/ab",
    "/srv/a/../b",
    "https://A.test/b",
    "https://b.test",
    "https://a.test@b.test/",
    "x@a.test",
    "x@A.TEST",
    "x@b.test",
    "x@b.test,y@a.test",
];

pub fn pick<T: Copy>(rng: &mut Rng, items: &[T]) -> T {
    items[rng.usize(..items.len())]
}

fn number(rng: &mut Rng) -> Json {
    Json::Number(pick(rng, &NUMBERS).into())
}

fn list(rng: &mut Rng, mut item: impl FnMut(&mut Rng) -> Json) -> Json {
    Json::List((0..rng.usize(..4)).map(|_| item(rng)).collect())
}

pub fn arguments(rng: &mut Rng) -> Json {
    match rng.u8(..50) {
        0 => list(rng, number),
        _ => object(rng, &KEYS),
    }
}

fn object(rng: &mut Rng, keys: &[&'static str]) -> Json {
    let mut members = Vec::new();
    for &key in keys {
        members.extend((rng.u8(..8) > 0).then(|| (key, argument(rng, key))));
    }
    if rng.u8(..10) == 0 {
        members.push((pick(rng, &["n", "N", "s", "S", "L", "O"]), number(rng)));
    }
    rng.shuffle(&mut members);
    Json::Object(members)
}

fn argument(rng: &mut Rng, key: &str) -> Json {
    let key = match rng.u8(..12) {
        0 => pick(rng, &["n", "s", "b", "l", "null", "infinite"]),
        _ => key,
    };
    match key {
        "n" | "m" => number(rng),
        "s" if rng.bool() => Json::Text(pick(rng, &WORDS).into()),
        "s" => Json::Text(pick(rng, &ADDRESSES).into()),
        "b" => Json::Bool(rng.bool()),
        "l" => list(rng, |rng| argument(rng, "n")),
        "o" => object(rng, &KEYS[..5]),
        "r" => list(rng, |rng| object(rng, &KEYS[..5])),
        "infinite" => Json::Number("1e400".into()),
        _ => Json::Null,
    }
}

/// A condition with at most `depth` levels of `!`, `&&`, `||`, `all` and `exists`.
pub fn condition(rng: &mut Rng, depth: u8) -> Expr {
    let variables = Vec::new();
    *Generator { rng, variables }.test(depth)
}

struct Generator<'a> {
    rng: &'a mut Rng,
    /// Each enclosing loop's variable, and whether its items are objects.
    variables: Vec<(&'static str, bool)>,
}

impl Generator<'_> {
    fn test(&mut self, depth: u8) -> Box<Expr> {
        Box::new(match self.rng.u8(..if depth == 0 { 1 } else { 6 }) {
            1 => Expr::Not(self.test(depth - 1)),
            2 => Expr::Binary("&&", self.test(depth - 1), self.test(depth - 1)),
            3 => Expr::Binary("||", self.test(depth - 1), self.test(depth - 1)),
            4 if self.variables.len() < 2 => {
                let (has_objects, name) = (self.rng.bool(), ["x", "y"][self.variables.len()]);
                let list = match has_objects {
                    true => Expr::Path(vec!["args", "r"]).into(),
                    false => self.list(),
                };
                self.variables.push((name, has_objects));
                let body = self.test(depth - 1);
                self.variables.pop();
                Expr::Loop(list, pick(self.rng, &["all", "exists"]), name, body)
            }
            _ => self.simple_test(),
        })
    }

    fn simple_test(&mut self) -> Expr {
        let comparison = pick(self.rng, &["==", "!=", "<", "<=", ">", ">="]);
        let equality = pick(self.rng, &["==", "!="]);
        let text = |text: &str| Box::new(Expr::Literal(Json::Text(text.into())));
        match self.rng.u8(..16) {
            0..4 => Expr::Binary(comparison, self.number(), self.number()),
            4 => Expr::Binary(comparison, self.text(), self.text()),
            5 => Expr::Binary("in", self.number(), self.list()),
            6 => Expr::Binary(equality, self.list(), self.list()),
            7 => *self.read("b"),
            8 => Expr::Binary(equality, self.read("b"), self.test(0)),
            9 => {
                let key = pick(self.rng, &KEYS);
                Expr::Has(self.path(key))
            }
            10 => {
                let names = KEYS.into_iter().filter(|_| self.rng.u8(..6) > 0).collect();
                Expr::Only(self.object(), names)
            }
            11 | 12 => {
                let method = pick(self.rng, &["startsWith", "endsWith", "contains"]);
                Expr::Method(self.text(), method, Some(self.text()))
            }
            13 => Expr::Method(
                self.text(),
                "matches",
                Some(text(pick(self.rng, &REGEXES).0)),
            ),
            14 => Expr::Method(self.read("s"), "under", Some(text("/srv/a"))),
            _ => {
                let function = pick(self.rng, &["host", "emailDomain"]);
                let domain = Expr::Method(self.read("s"), function, None);
                Expr::Binary(equality, domain.into(), text("a.test"))
            }
        }
    }

    fn number(&mut self) -> Box<Expr> {
        let variable = self.variables.iter().rfind(|(_, is_object)| !is_object);
        match (self.rng.u8(..10), variable) {
            (0..4, _) => Expr::Literal(number(self.rng)).into(),
            (4, _) => {
                let key = pick(self.rng, &["s", "l"]);
                Expr::Method(self.read(key), "size", None).into()
            }
            (5, _) => self.read("m"),
            (6..9, Some(&(name, _))) => Expr::Path(vec![name]).into(),
            _ => self.read("n"),
        }
    }

    fn text(&mut self) -> Box<Expr> {
        match self.rng.u8(..10) {
            0..4 => Expr::Literal(Json::Text(pick(self.rng, &WORDS).into())).into(),
            4 => Expr::Path(vec!["agent", "name"]).into(),
            5 => Expr::Path(vec!["caller", "subject"]).into(),
            _ => self.read("s"),
        }
    }

    fn list(&mut self) -> Box<Expr> {
        match self.rng.bool() {
            true => Expr::Literal(list(self.rng, number)).into(),
            false => self.read("l"),
        }
    }

    fn read(&mut self, key: &'static str) -> Box<Expr> {
        Expr::Path(self.path(key)).into()
    }

    fn path(&mut self, key: &'static str) -> Path {
        [self.object(), vec![key]].concat()
    }

    fn object(&mut self) -> Path {
        let variable = self.variables.iter().rfind(|(_, is_object)| *is_object);
        match (self.rng.u8(..6), variable) {
            (0, _) => vec!["args", "o"],
            (1..5, Some(&(name, _))) => vec![name],
            _ => vec!["args"],
        }
    }
}
